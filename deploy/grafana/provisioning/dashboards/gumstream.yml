apiVersion: 1
providers:
  - name: gumstream
    folder: gumstream # by its title, as the alert rules name it
    type: file
    options:
      path: /etc/grafana/dashboards
