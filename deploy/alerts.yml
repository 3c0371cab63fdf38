# An example for Prometheus's `rule_files`, on what it scrapes from /v1/estimates/prometheus.
groups:
  - name: hushmean
    rules:
      # The whole interval of the change is below a fall of 5%, so noise alone seldom fires it.
      - alert: HushmeanFigureFell
        expr: hushmean_estimate_change_ci_high < -0.05 * abs(hushmean_estimate - hushmean_estimate_change)
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.study }}: {{ $labels.name }} fell by more than 5% from the period before"
