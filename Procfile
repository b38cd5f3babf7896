release: medevents migrate
web: medevents api
worker: medevents worker
