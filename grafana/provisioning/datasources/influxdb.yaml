# Grafana fills in the variables and reads the file. Its account may only read.
apiVersion: 1
datasources:
  - name: Eupnea
    uid: eupnea
    type: influxdb
    access: proxy
    url: ${INFLUXDB_URL}
    basicAuth: true
    basicAuthUser: grafana
    isDefault: true
    editable: false
    jsonData:
      version: InfluxQL
      dbName: eupnea
      httpMode: GET
    secureJsonData:
      basicAuthPassword: $__file{/run/secrets/influxdb-grafana}
