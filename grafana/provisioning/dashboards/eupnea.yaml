apiVersion: 1
providers:
  - name: Eupnea
    type: file
    disableDeletion: true
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
