# Written by `python -m dashboards`.
apiVersion: 1
datasources:
- name: gumstream
  type: prometheus
  uid: gumstream-prometheus
  access: proxy
  url: http://prometheus:9090
  jsonData:
    httpMethod: POST
    manageAlerts: false
