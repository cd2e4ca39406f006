# A queue: a task is kept until a worker has finished it, or it has become a dead letter.
apiVersion: railhead.dev/v1
kind: Station
metadata:
  name: tasks
spec:
  retention:
    untilAcked: true
