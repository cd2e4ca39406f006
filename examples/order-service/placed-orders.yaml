apiVersion: railhead.dev/v1
kind: Schema
metadata:
  name: placed-order
spec:
  type: json
  definition: |
    {
      "type": "object",
      "required": ["order", "customer", "cents"],
      "properties": { "order": { "type": "string" }, "customer": { "type": "string" }, "cents": { "type": "integer" } }
    }
---
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: placed-orders
spec:
  partitions: 3
  schema: placed-order
  retention:
    maxAge: 7d
  # An event that the schema refuses stays in the outbox, so each attempt need not leave a dead letter as well.
  deadLetter:
    schemaViolations: false
