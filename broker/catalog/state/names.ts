import { isKafkaGroup, KAFKA_GROUP_NAME, STATION_NAME_LENGTH_MAX } from "../../../model/settings/index.ts";
import { BrokerError } from "../../base/errors.ts";
import { routeOfGroup } from "../../base/group-names/route-group.ts";
import { webhookOfGroup } from "../../base/group-names/webhook-group.ts";

export { matchesPattern } from "../../../model/settings/index.ts";

export const ROOT_USER = "root";

const NAME = /^[a-z0-9]([a-z0-9_.-]{0,126}[a-z0-9])?$/;
const STATION_NAME = new RegExp(`^[a-z0-9_]([a-z0-9_.-]{0,${STATION_NAME_LENGTH_MAX - 2}}[a-z0-9_])?$`);
const STATION_NAME_RULE = `Use 1 to ${STATION_NAME_LENGTH_MAX} letters, digits, "_", "." and "-", with no "." or "-" at either end.`;
const USER_NAME = /^[a-z0-9_.-]{1,60}$/;
const PATTERN = new RegExp(`^[a-z0-9_.*-]{1,${STATION_NAME_LENGTH_MAX}}$`);

/** Users' text as it may stand in an error: quoted, escaped and short. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 140 ? `${text.slice(0, 140)}…` : text);
}

function parse(text: string, form: RegExp, what: string, rule: string): string {
  const name = text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  if (!form.test(name)) throw new BrokerError("InvalidArgument", `${quoted(text)} is not a valid ${what}. ${rule}`);
  return name;
}

/** Names are taken in any case and kept in lower case. */
export function parseName(
  kind: "station" | "group" | "consumer" | "schema" | "webhook" | "route",
  text: string,
): string {
  if (kind === "group" && isKafkaGroup(text)) {
    const problem = `Group ${quoted(text)} is a Kafka group, so only Kafka clients can consume its messages and commit its offsets.`;
    throw new BrokerError("InvalidArgument", `${problem} Use a group of another name.`);
  }

  if (kind === "station") return parse(text, STATION_NAME, "station name", STATION_NAME_RULE);
  const owner = kind === "group" ? (webhookOfGroup(text) ?? routeOfGroup(text)) : undefined;
  if (owner) {
    const ownerKind = routeOfGroup(text) ? "route" : "webhook";
    const problem = `Group "${text}" belongs to ${ownerKind} "${owner.name}", and only the broker uses it.`;
    throw new BrokerError("PermissionDenied", `${problem} Change or remove the ${ownerKind} instead.`);
  }
  const rule = 'Use 1 to 128 letters, digits, "_", "." and "-", beginning and ending with a letter or digit.';
  return parse(text, NAME, `${kind} name`, rule);
}

/** For what can be done to a Kafka group too, whose name keeps its case. */
export function parseAnyGroupName(text: string): string {
  if (!isKafkaGroup(text)) return parseName("group", text);
  if (KAFKA_GROUP_NAME.test(text)) return text;
  const rule = 'Percent-encode all of its id but letters, digits, "_", "." and "-", as `railhead group list` shows it.';
  throw new BrokerError("InvalidArgument", `${quoted(text)} is not a valid name of a Kafka group. ${rule}`);
}

export const isStationName = (text: string): boolean => STATION_NAME.test(text);

/** Brokers of format 1 take no station's name that a group could not have. */
export const isFormat1StationName = (text: string): boolean => NAME.test(text);

export function parseUserName(text: string): string {
  return parse(text, USER_NAME, "user name", 'Use 1 to 60 letters, digits, "_", "." and "-".');
}

export function parsePattern(text: string): string {
  const rule = `Use 1 to ${STATION_NAME_LENGTH_MAX} letters, digits, "_", ".", "-" and "*".`;
  return parse(text, PATTERN, "station pattern", rule);
}
