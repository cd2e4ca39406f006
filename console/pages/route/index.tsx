import { Fragment, type VNode } from "preact";
import { ROUTE_EXPRESSIONS } from "../../../model/settings/index.ts";
import { asError, change, type RouteReport } from "../../api.ts";
import { may } from "../../rights.ts";
import { count, duration, plural } from "../../format.ts";
import { Dialog, openDialog, say } from "../../parts/dialog.tsx";
import { Badge, Card, FactsCard, PageHeader, Stat } from "../../parts/layout.tsx";
import { Await, ManagedNotice, Notice } from "../../parts/states.tsx";
import { useKnownCount } from "../../state/cluster.ts";
import { FAST_POLL_MS, useRoute } from "../../state/load.ts";
import { go, link } from "../../state/location.ts";
import { EXPRESSION_NAMES } from "./draft.ts";
import { RouteForm } from "./form.tsx";
import { Preview } from "./preview.tsx";

const TONES = { active: "good", paused: "quiet", failing: "warning", noLeader: "critical", held: "warning" } as const;
const LABELS = { active: "Active", paused: "Paused", failing: "Failing", noLeader: "No leader", held: "Held" } as const;

export function RouteBadge({ state }: { state: RouteReport["status"]["state"] }): VNode {
  return <Badge tone={TONES[state]}>{LABELS[state]}</Badge>;
}

export function Destinations({ to }: { to: readonly string[] }): VNode {
  const items = to.map((name, place) => (
    <Fragment key={name}>
      {place > 0 && ", "}
      {name.includes("*") ? name : <a href={link("stations", name)}>{name}</a>}
    </Fragment>
  ));
  return <>{items}</>;
}

function Removal({ route: { name, status } }: { route: RouteReport }): VNode {
  async function act(): Promise<string> {
    await change("DELETE /routes/:route", { route: name });
    go("routes");
    return `Removed ${name}.`;
  }
  return (
    <Dialog title={`Remove ${name}?`} verb="Remove" isDangerous confirmWith={name} act={act}>
      <p>
        This also deletes the route's position and dead letters. Its backlog is {plural(status.waiting, "message")}.
      </p>
    </Dialog>
  );
}

function Actions({ route }: { route: RouteReport }): VNode {
  const paused = !route.settings.paused;
  const toggle = (): void =>
    void change("PUT /routes/:route", { route: route.name, body: { settings: { paused } } })
      .then(
        () => `${paused ? "Paused" : "Resumed"} ${route.name}.`,
        (thrown: unknown) => asError(thrown).message,
      )
      .then(say);
  return (
    <>
      <button onClick={toggle}>{paused ? "Pause" : "Resume"}</button>
      <button onClick={() => openDialog(<RouteForm route={route} />)}>Edit</button>
      <button class="danger" onClick={() => openDialog(<Removal route={route} />)}>
        Remove
      </button>
    </>
  );
}

function FunctionCard({ endpoint, headerNames, settings }: NonNullable<RouteReport["function"]>): VNode {
  const { requests, perMs } = settings.rateLimit;
  return (
    <FactsCard
      title="Function"
      facts={[
        ["Endpoint", endpoint],
        ["Headers", headerNames.join(", ") || undefined],
        ["Batch size", count(settings.batchSize)],
        ["Maximum in flight", count(settings.maxInFlight)],
        ["Rate limit", requests ? `${plural(requests, "request")} in ${duration(perMs)}` : "None"],
        ["Timeout", duration(settings.timeoutMs)],
        ["Attempts", settings.maxDeliveries || "No limit"],
      ]}
    />
  );
}

function Details({ route }: { route: RouteReport }): VNode {
  const { station, settings, status } = route;
  const known = useKnownCount();
  const expressions = EXPRESSION_NAMES.filter((name) => settings[name] !== "");
  return (
    <>
      <ManagedNotice manager={route.manager} />
      {(status.state === "failing" || status.state === "held") && (
        <Notice tone="warning">The route is stalled, and messages are waiting. {status.problem}</Notice>
      )}
      <dl class="stats">
        <Stat label="Waiting" value={known(station, status.waiting)} note="messages" />
        <Stat label="Written" value={known(station, status.written)} note="since the last leader change" />
        <Stat label="Filtered" value={known(station, status.filtered)} note="excluded by the filter" />
        <Stat label="Failed" value={known(station, status.failed)} note="became dead letters" />
      </dl>
      <FactsCard
        title="Route"
        actions={<a href={link("stations", station, "dead-letters")}>View dead letters</a>}
        facts={[
          ["State", <RouteBadge state={status.state} />],
          ["From", <a href={link("stations", station)}>{station}</a>],
          ["To", <Destinations to={settings.to} />],
          ["Owner", route.owner],
          ...expressions.map((name): [string, VNode] => [
            ROUTE_EXPRESSIONS[name].field.label,
            <code>{settings[name]}</code>,
          ]),
          ["Last failure", status.lastFailure || undefined],
        ]}
      />
      {route.function && <FunctionCard {...route.function} />}
      {may("read", station) && (
        <Card title="Preview">
          <div class="padded">
            <Preview key={route.revision} name={route.name} request={() => ({})} callsFunction={!!route.function} />
          </div>
        </Card>
      )}
    </>
  );
}

export function RoutePage({ name }: { name: string }): VNode {
  const loaded = useRoute("GET /routes/:route", { route: name }, FAST_POLL_MS);
  return (
    <>
      <PageHeader title={name} above={{ label: "Routes", href: link("routes") }}>
        {loaded.data?.manager === "" && may("read", loaded.data.station) && <Actions route={loaded.data} />}
      </PageHeader>
      <Await loaded={loaded}>{(route) => <Details route={route} />}</Await>
    </>
  );
}
