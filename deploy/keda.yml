# Scales a Deployment named medevents-worker on the backlog. This example has not been run on a cluster.
# First store a viewer's token:
#   kubectl create secret generic medevents-keda --from-literal=token="$(medevents admin add keda --role viewer)"
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: medevents-backlog
spec:
  secretTargetRef:
    - { parameter: token, name: medevents-keda, key: token }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: medevents-worker
spec:
  scaleTargetRef:
    name: medevents-worker
  # Zero loses nothing, but the first job then waits for a poll and a pod.
  minReplicaCount: 1
  # From "Sizing" in docs/operations.md: two APIs and seven workers fit 100 connections.
  maxReplicaCount: 7
  pollingInterval: 10
  triggers:
    # One worker for each 500 ready jobs. Blocked ones do not count, since no further worker could start them.
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://medevents-api.default.svc:4000/admin/api/backlog
        valueLocation: ready
        targetValue: "500"
        authMode: bearer
      authenticationRef: { name: medevents-backlog }
    # More while the oldest has waited over 30 seconds.
    - type: metrics-api
      metricType: Value
      metadata:
        url: http://medevents-api.default.svc:4000/admin/api/backlog
        valueLocation: oldest_ready_seconds
        targetValue: "30"
        authMode: bearer
      authenticationRef: { name: medevents-backlog }
    # Workers also send the outbox, so this wakes one from zero.
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://medevents-api.default.svc:4000/admin/api/backlog
        valueLocation: deliveries_due
        targetValue: "5000"
        authMode: bearer
      authenticationRef: { name: medevents-backlog }
