import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "welcome-1": { prints: /^ada@example.com$/m },
    "client.reader<": { prints: /^tea 3\ntea null\n3$/m },
    "producer.ready()": { verify: "railhead station list | grep -E '^readings +3 +3 +10,?000 '" },
    // How much it reads in its three seconds depends on the machine, so it gets longer, and is stopped at a message.
    SIGTERM: { replace: { "3000": "90_000" }, until: /^sensor-\d \{ count: \d+ \}$/m },
  },
};
