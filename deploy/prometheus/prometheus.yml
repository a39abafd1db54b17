global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: aoi-xapp
    static_configs:
      - targets: ["xapp:8080"]
