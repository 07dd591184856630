global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: lowrank
    static_configs:
      - targets: ["denoise-1:8080", "denoise-2:8080", "complete-1:8080", "complete-2:8080"]

  - job_name: lowrank-series
    metrics_path: /metrics/series
    honor_labels: true
    authorization:
      credentials_file: /run/secrets/lowrank-token
    static_configs:
      - targets: ["denoise-1:8080", "denoise-2:8080"]
