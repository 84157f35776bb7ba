# For a Prometheus on the stack's network. A name stands for every copy of its service.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: kupon-gateway
    dns_sd_configs:
      - {names: [gateway], type: A, port: 9100}
  - job_name: kupon-services
    dns_sd_configs:
      # Add index-split where families are split.
      - {names: [reference, market, base, index, publication], type: A, port: 9100}
