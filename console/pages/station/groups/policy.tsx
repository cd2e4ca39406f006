// A group's policy: what it is, the form that changes it, and the one that makes a group with it.

import type { ComponentChildren, VNode } from "preact";
import { defaultsOf, GROUP_POLICY, GROUP_SETTINGS } from "../../../../model/settings/index.ts";
import { change, type Group } from "../../../api.ts";
import { may } from "../../../rights.ts";
import { duration, plural } from "../../../format.ts";
import { Dialog, openDialog } from "../../../parts/dialog.tsx";
import { Amount, Row, Select, TextArea, TextField, TIME_UNITS } from "../../../parts/fields.tsx";
import { FactsCard } from "../../../parts/layout.tsx";
import { settingFacts, SettingFields } from "../../../parts/settings.tsx";
import { type Bind, type Binding, useDraft, within } from "../../../state/draft.ts";
import { go } from "../../../state/location.ts";
import { changesOf, type Draft, draftOf, linesOf, type Policy } from "./policy-draft.ts";

const FIRST_STEP_MS = 1000;
const STARTS = [
  ["start", "The oldest message"],
  ["end", "The next new message"],
] as const;

export function policyFacts(policy: Policy): [string, ComponentChildren][] {
  const { backoffMs, redrive, headerFilter } = policy;
  const rounds = `After ${duration(redrive.afterMs)}, at most ${plural(redrive.maxRounds, "round")}`;
  return [
    ["Backoff", backoffMs.map(duration).join(", ") || "None"],
    ["Redrive of dead letters", redrive.maxRounds > 0 ? rounds : "Never"],
    ...settingFacts(GROUP_POLICY, policy),
    ["Header filter", headerFilter.length > 0 ? linesOf(headerFilter).map((line) => <div>{line}</div>) : "None"],
  ];
}

export function PolicyCard({ station, group }: { station: string; group: Group }): VNode {
  const edit = may("read", station) && (
    <button onClick={() => openDialog(<PolicyForm station={station} name={group.name} opened={group.policy} />)}>
      Edit policy
    </button>
  );
  return <FactsCard title="Policy" actions={edit} facts={policyFacts(group.policy)} />;
}

function PolicyForm({ station, name, opened }: { station: string; name: string; opened: Policy }): VNode {
  const before = draftOf(opened);
  const [draft, bind] = useDraft(before);
  async function act(): Promise<string> {
    const changes = changesOf(before, draft);
    const body = { ...changes, expected: Object.fromEntries(Object.entries(opened).filter(([key]) => key in changes)) };
    await change("PATCH /stations/:station/groups/:group/policy", { station, group: name, body });
    return `Saved the policy of ${name}.`;
  }
  return (
    <Dialog title={`Policy of ${name}`} verb="Save" isWide act={act}>
      <PolicyFields bind={bind} />
    </Dialog>
  );
}

const NO_POLICY = draftOf({});

export function NewGroup({ station }: { station: string }): VNode {
  const [draft, bind] = useDraft({
    name: "",
    start: "start" as (typeof STARTS)[number][0],
    ...defaultsOf(GROUP_SETTINGS),
    policy: NO_POLICY,
  });
  async function act(): Promise<string> {
    const name = draft.name.trim().toLowerCase();
    const start = draft.start === "start" ? { sequence: 1 } : { last: 0 };
    const policy = changesOf(NO_POLICY, draft.policy);
    await change("POST /stations/:station/groups", { station, body: { ...draft, name, start, policy } });
    go("stations", station, "groups", name);
    return `Created ${name}.`;
  }
  return (
    <Dialog title={`New group of ${station}`} verb="Create" isWide act={act}>
      <Row>
        <TextField label="Name" required {...bind("name")} />
        <Select label="Start at" options={STARTS} {...bind("start")} />
      </Row>
      <Row>
        <SettingFields table={GROUP_SETTINGS} bind={bind} />
      </Row>
      <PolicyFields bind={within(bind("policy"))} />
    </Dialog>
  );
}

export function PolicyFields({ bind }: { bind: Bind<Draft> }): VNode {
  const redrive = within(bind("redrive"));
  return (
    <>
      <Backoff {...bind("backoffMs")} />
      <Row legend="Redrive of dead letters">
        <Amount label="Rounds" placeholder="Never" {...redrive("maxRounds")} />
        <Amount label="After" units={TIME_UNITS} disabled={redrive("maxRounds").value === 0} {...redrive("afterMs")} />
      </Row>
      <Row legend="Order and filter">
        <SettingFields table={GROUP_POLICY} bind={bind} />
        <TextArea
          label="Header filter"
          rows={2}
          hint="One “Name: value” per line; * is a wildcard. The group skips messages that do not match every line, including those in its backlog."
          {...bind("headerFilter")}
        />
      </Row>
    </>
  );
}

function Backoff({ value: steps, onChange }: Binding<readonly number[]>): VNode {
  return (
    <>
      <Row legend="Backoff after a timeout or a nack">
        {steps.map((stepMs, place) => (
          <Amount
            label={`Before retry ${place + 1}${place === steps.length - 1 ? " and later" : ""}`}
            units={TIME_UNITS}
            value={stepMs}
            onChange={(changed) => onChange(steps.with(place, changed))}
          />
        ))}
      </Row>
      <div class="actions">
        <button type="button" onClick={() => onChange([...steps, 2 * (steps.at(-1) ?? 0) || FIRST_STEP_MS])}>
          Add a step
        </button>
        {steps.length > 0 && (
          <button type="button" onClick={() => onChange(steps.slice(0, -1))}>
            Remove last step
          </button>
        )}
      </div>
    </>
  );
}
