# Added by `make up NETWORK=1`, for sensors on other machines. Both ports are encrypted and need a secret.
services:
  mosquitto:
    ports: ["8883:8883"]
  spectrogram-cnn:
    ports: ["5556:5556"]
