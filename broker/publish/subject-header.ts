// The header by which a publisher that does not speak NATS gives its message a subject.

import { BrokerError } from "../base/errors.ts";
import { headerFields } from "../base/message/header-block.ts";
import { isSubjectOf, SUBJECT_HEADER } from "../base/message/subjects.ts";
import { VIA_HEADER } from "../base/group-names/webhook-group.ts";
import { quoted } from "../catalog/state/index.ts";

/** Undefined without the header, or if the station takes no subjects. Throws unless the station takes this one. */
export function subjectIn(headers: Buffer, stationSubjects: readonly string[]): string | undefined {
  if (stationSubjects.length === 0) return undefined;
  const fields = headerFields(headers);
  const valueOf = (wanted: string) => fields.find(({ name }) => name.toLowerCase() === wanted.toLowerCase())?.value;
  const subject = valueOf(SUBJECT_HEADER);
  if (subject === undefined) return undefined;
  if (isSubjectOf(stationSubjects, subject)) return subject;
  // A webhook sends the subject that its message had in another station.
  if (valueOf(VIA_HEADER) !== undefined) return undefined;
  const rule = `a subject without wildcards that fits ${stationSubjects.join(" or ")}`;
  throw new BrokerError("InvalidArgument", `${SUBJECT_HEADER} must be ${rule}, not ${quoted(subject)}.`);
}
