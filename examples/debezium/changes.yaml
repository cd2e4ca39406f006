# A station for Debezium's change events of a customers table. docs/guides/schemas.md says how to run the example.
#
# The events are those of Debezium's JSON format without an embedded schema:
#   debezium.format.value.schemas.enable=false
apiVersion: railhead.dev/v1
kind: Schema
metadata:
  name: customer-change
spec:
  type: json
  compatibility: backward
  definition: |
    {
      "$schema": "https://json-schema.org/draft/2020-12/schema",
      "type": "object",
      "required": ["op", "before", "after", "source"],
      "properties": {
        "source": { "$ref": "#/$defs/source" },
        "ts_ms": { "type": "integer" }
      },
      "oneOf": [{ "$ref": "#/$defs/insert" }, { "$ref": "#/$defs/update" }, { "$ref": "#/$defs/delete" }],
      "$defs": {
        "insert": {
          "description": "A new row, or one that the first snapshot read.",
          "properties": {
            "op": { "enum": ["c", "r"] },
            "before": { "type": "null" },
            "after": { "$ref": "#/$defs/customer" }
          }
        },
        "update": {
          "properties": {
            "op": { "const": "u" },
            "before": { "anyOf": [{ "type": "null" }, { "$ref": "#/$defs/key" }] },
            "after": { "$ref": "#/$defs/customer" }
          }
        },
        "delete": {
          "properties": {
            "op": { "const": "d" },
            "before": { "$ref": "#/$defs/key" },
            "after": { "type": "null" }
          }
        },
        "key": {
          "type": "object",
          "required": ["id"],
          "properties": { "id": { "type": "integer", "minimum": 1 } }
        },
        "customer": {
          "$ref": "#/$defs/key",
          "type": "object",
          "required": ["name", "email"],
          "properties": {
            "name": { "type": "string", "minLength": 1 },
            "email": { "type": "string", "pattern": "^[^@ ]+@[^@ ]+$" }
          }
        },
        "source": {
          "type": "object",
          "required": ["connector", "db", "table"],
          "properties": {
            "connector": { "type": "string" },
            "db": { "type": "string" },
            "table": { "const": "customers" }
          }
        }
      }
    }
---
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: customer-changes
spec:
  # Changes keep their order only within a partition.
  partitions: 1
  replicas: 3
  retention:
    maxAge: 7d
  schema: customer-change
  deadLetter:
    schemaViolations: true
