apiVersion: 1
providers:
  - name: lowrank
    type: file
    options:
      path: /etc/grafana/dashboards
