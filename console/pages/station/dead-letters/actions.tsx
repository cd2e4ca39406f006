// Resending and dropping the dead letters that match a filter, after a confirmation that counts them.

import type { VNode } from "preact";
import { type Answer, asError, call, change, mayChange, type Sent } from "../../../api.ts";
import { plural } from "../../../format.ts";
import { Dialog, openDialog, say } from "../../../parts/dialog.tsx";
import { Failure, Problems } from "../../../parts/states.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";

const QUERY = "POST /stations/:station/dead-letters/query";

export type Matches = Answer<typeof QUERY>;
export type Filter = NonNullable<Sent<typeof QUERY, "body">["filter"]>;
type Verb = "resend" | "drop";

interface ActionProps {
  station: string;
  filter: Filter;
  suffix?: string;
  /** No group has had it. */
  isViolation?: boolean;
  onDone?: (() => void) | undefined;
}

function Confirmation({ station, filter, verb, first, onDone }: ActionProps & { verb: Verb; first: Matches }): VNode {
  const { data = first, error } = useRoute(QUERY, { station, body: { filter, limit: 0 } }, FAST_POLL_MS);
  const isDrop = verb === "drop";
  const count = isDrop ? data.droppable : data.resendable;
  async function act(): Promise<string> {
    if (data.problems.length > 0)
      throw new Error("A partition is unavailable, so the dead letters cannot be counted. Try again later.");
    const done = await change(`POST /stations/:station/dead-letters/${verb}-matching`, { station, body: { filter } });
    onDone?.();
    return `${isDrop ? "Dropped" : "Resent"} ${plural(done.count, "dead letter")}.`;
  }
  const label = isDrop ? "Drop" : "Resend";
  const which = `${data.problems.length > 0 ? "at least " : ""}${plural(count, "dead letter")}`;
  const isPartial = (filter.group ?? filter.reason ?? filter.fromMs) !== undefined;
  return (
    <Dialog title={`${label} ${which}?`} verb={label} isDangerous={isDrop} act={act}>
      <p>
        {isDrop
          ? "Dropped dead letters are permanently deleted and cannot be resent."
          : "Each dead letter is redelivered to the groups that failed it, and stays in this list until they acknowledge it."}{" "}
        {isPartial &&
          `This applies only to ${filter.group ? `group ${filter.group}` : "the groups whose failures match"}.`}
      </p>
      {data.count > count && (
        <p>
          Not included: {plural(data.count - count, "dead letter")} already being resent
          {!isDrop && " or rejected by a schema"}.
        </p>
      )}
      <Problems problems={data.problems} />
      <Failure error={error} />
    </Dialog>
  );
}

export function DeadLetterActions({ suffix = "", isViolation, ...props }: ActionProps): VNode | null {
  if (!mayChange()) return null;
  const { station, filter } = props;
  // A message that fails while the dialog is open is left out, since the user has not seen it.
  function ask(verb: Verb): void {
    call(QUERY, { station, body: { filter, limit: 0 } }).then(
      (first) => {
        const toMs = Math.min(first.asOfMs, filter.toMs ?? Infinity);
        openDialog(<Confirmation {...props} filter={{ ...filter, toMs }} verb={verb} first={first} />);
      },
      (thrown: unknown) => say(asError(thrown).message),
    );
  }
  const isOff = filter.ids?.length === 0;
  return (
    <>
      {!isViolation && (
        <button disabled={isOff} onClick={() => ask("resend")}>
          Resend{suffix}
        </button>
      )}
      <button class="danger" disabled={isOff} onClick={() => ask("drop")}>
        Drop{suffix}
      </button>
    </>
  );
}
