# A station of orders, the schema that each order must meet, and a user for the application that places them.
#   railhead apply -f examples/
#   kubectl apply --namespace railhead -f examples/
apiVersion: railhead.dev/v1
kind: Schema
metadata:
  name: order
spec:
  type: json
  compatibility: backward
  definition: '{"type":"object","required":["id"]}'
---
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: orders
spec:
  partitions: 3
  replicas: 3
  retention:
    maxAge: 7d
  schema: order
  # Messages are deleted after 7 days. Where the cluster has a bucket, this moves them there instead:
  # tiering: { enabled: true }
---
# On Kubernetes its password is in the Secret checkout-connection. `railhead apply` prints it once.
apiVersion: railhead.dev/v1
kind: User
metadata:
  name: checkout
spec:
  type: application
  permissions:
    read: [orders]
    write: ["orders*"]
