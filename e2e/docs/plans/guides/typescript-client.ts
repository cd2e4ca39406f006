import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "welcome-1": { prints: /^ada@example.com$/m },
    "client.handle<": { prints: /^Charged customer-7 250$/m },
    "client.reader<": { prints: /^tea 3\ntea null\n3$/m },
    "producer.ready()": { verify: "railhead station list | grep -E '^readings +3 +3 +10,?000 '" },
    // How much it reads in its three seconds depends on the machine, so it gets longer, and is stopped at a message.
    "3000": { replace: { "3000": "90_000" }, until: /^sensor-\d \{ count: \d+ \}$/m },
  },
};
