// Checks the rules that a protocol gives a consumer.

import type { Access } from "../../auth/access.ts";
import { checkChoice, checkInteger } from "../../base/arguments.ts";
import { BrokerError } from "../../base/errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { quoted } from "../../catalog/state/index.ts";
import { DEFAULT_RULES, type DeliveryRules } from "../../contract/index.ts";
import { invalidSubject, isInbox, isReserved, nameOf } from "../../pubsub/subjects.ts";

const QUEUE_BYTES_MAX = 256;
/** What a leader of format 1 would pass over, with the name by which a user knows it. */
const FEATURES = {
  pushSubject: "A push consumer",
  inactiveMs: "A consumer that is removed when it is not used",
  pausedUntilMs: "Pausing a consumer",
  priority: "A priority group",
  maxWaitingPulls: "Another limit on waiting pulls",
} as const;

export function checkRules(rules: DeliveryRules): DeliveryRules {
  const { pushSubject } = rules;
  checkInteger("The limit on waiting pulls", rules.maxWaitingPulls, 1);
  checkInteger("The time until an unused consumer is removed, in milliseconds,", rules.inactiveMs, 0);
  checkInteger("The end of the pause, in milliseconds,", rules.pausedUntilMs, 0);
  checkInteger("The time for which a pin holds, in milliseconds,", rules.pinMs, 0);
  checkInteger("The length of a queue group's name", Buffer.byteLength(rules.pushQueue), 0, QUEUE_BYTES_MAX);
  checkChoice("The priority policy", rules.priority, ["none", "overflow", "pinned", "prioritized"]);
  const invalid = pushSubject === "" ? undefined : invalidSubject(pushSubject);
  if (invalid) throw invalid;
  if (isReserved(pushSubject))
    throw new BrokerError("InvalidArgument", "A consumer cannot push to a subject that is reserved for the server.");
  return rules;
}

/** A consumer pushes with its owner's right to write the subject, which another user must not be able to borrow. */
export function requirePushRight(
  access: Access,
  { owner, rules: before }: { readonly owner?: string | undefined; readonly rules?: DeliveryRules | undefined },
  after: DeliveryRules | undefined,
): void {
  const subject = after?.pushSubject ?? "";
  if (subject === "" || subject === before?.pushSubject || owner === access.username) return;
  if (isInbox(subject) || access.may("write", nameOf(subject))) return;
  const problem = `User "${access.username}" may not have another user's consumer push to ${quoted(subject)}.`;
  throw new BrokerError("PermissionDenied", `${problem} Add a pattern for it to the user's write permissions.`);
}

/** Undefined during an upgrade from format 1, whose groups have no rules. */
export async function usableRules(catalog: CatalogReplica, rules: DeliveryRules): Promise<DeliveryRules | undefined> {
  checkRules(rules);
  if (await catalog.hasNewestFormat()) return rules;
  for (const [rule, feature] of Object.entries(FEATURES) as [keyof typeof FEATURES, string][])
    if (rules[rule] !== DEFAULT_RULES[rule]) await catalog.requireNewestFormat(feature);
  return undefined;
}
