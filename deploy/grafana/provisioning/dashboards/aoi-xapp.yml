apiVersion: 1
providers:
  - name: aoi-xapp
    type: file
    options: {path: /etc/grafana/dashboards}
