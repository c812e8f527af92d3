# Scrapes one larder and loads the alerts: prometheus --config.file=prometheus.yml
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: larder # the LarderDown alert looks for this name
    static_configs:
      - targets: ["127.0.0.1:7380"]
    # If the server has tokens, the read-token is enough:
    # authorization:
    #   credentials_file: /etc/prometheus/larder-token
