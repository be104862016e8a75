# Each `watch` to scrape. Prometheus reads this again when it changes. For example:
#
# - targets: ["watch:6080", "instrument-pc:6080"]
