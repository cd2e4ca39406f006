import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  files: {
    "logo.png": "\x89PNG\r\n",
    "order.proto": 'syntax = "proto3"; message Order { int64 id = 1; }',
    "orders.jsonl": '{"id": 3}\n{"id": 4}\n',
  },
  blocks: {
    "$ railhead status": { coveredBy: "e2e/cli/cli-on-call.test.ts" },
    "--file logo.png": {
      setup: "railhead station create images",
      verify: "railhead station browse orders -o raw | wc -l | grep -w 4",
    },
    "events-copy --json": { verify: "railhead station browse events-copy | grep customer-7" },
    "schema types": { verify: "grep 'export interface Order' order.ts" },
    "git show": { replace: { "git show main:order.proto": "cat order.proto" }, prints: /keeps full compatibility/ },
    "railhead export >": {
      setup: "mkdir manifests && cp examples/orders.yaml manifests/",
      replace: { "kubectl apply -f -": "grep 'namespace: shop'" },
      verify: "railhead apply -f railhead.yaml | grep 'station/orders unchanged'",
    },
  },
};
