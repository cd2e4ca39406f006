apiVersion: v2
name: railhead
description: The Railhead operator and, by default, a cluster of three message brokers.
type: application
version: 0.2.0
appVersion: 0.2.0
# A broker takes its number from the pod-index label, which StatefulSets set from 1.28 on.
kubeVersion: ">=1.28.0-0"
keywords: [message-broker, memphis, raft, operator]
