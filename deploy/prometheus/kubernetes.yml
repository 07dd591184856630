# The scrape jobs for deploy/kubernetes, to add to a Prometheus in the cluster. It must be allowed
# to watch pods, and have the Secret `lowrank` mounted at /etc/lowrank.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: lowrank
    kubernetes_sd_configs:
      - role: pod
        selectors:
          - { role: pod, label: app.kubernetes.io/name=lowrank }

  - job_name: lowrank-series
    metrics_path: /metrics/series
    honor_labels: true
    authorization:
      credentials_file: /etc/lowrank/token
    kubernetes_sd_configs:
      - role: pod
        selectors:
          - { role: pod, label: "app.kubernetes.io/name=lowrank,app.kubernetes.io/component=denoise" }
