# Nobody waits long for a reply, so neither station keeps anything for long.
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: quote-requests
spec:
  retention:
    maxAge: 10m
---
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: quote-replies
spec:
  retention:
    maxAge: 10m
