release: medevents migrate
web: HOST=${HOST:-0.0.0.0} medevents api
worker: medevents worker
