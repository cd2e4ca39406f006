import type { VNode } from "preact";
import { FUNCTION_SETTINGS, ROUTE_EXPRESSIONS } from "../../../model/settings/index.ts";
import { change, type RouteReport } from "../../api.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { Amount, Check, Row, Select, TextArea, TextField, TIME_UNITS } from "../../parts/fields.tsx";
import { SettingFields } from "../../parts/settings.tsx";
import { useCluster } from "../../state/cluster.ts";
import { useDraft } from "../../state/draft.ts";
import { newSecret, SecretField } from "../webhook/form.tsx";
import { EXPRESSION_NAMES, routeDraftOf, routeRequestOf } from "./draft.ts";
import { Preview } from "./preview.tsx";

const { batchSize, maxInFlight, timeoutMs, maxDeliveries } = FUNCTION_SETTINGS;

export function RouteForm({ route }: { route?: RouteReport }): VNode {
  const names = useCluster().data?.overview.stations.map(({ name }) => name) ?? [];
  const stations = names.sort().map((name) => [name, name] as const);
  const [draft, bind] = useDraft(routeDraftOf(route, names[0] ?? "", newSecret()));
  const called = route?.function;
  async function act(): Promise<string> {
    const body = { ...routeRequestOf(route, draft), expectedRevision: route?.revision ?? 0 };
    return `Saved ${(await change("PUT /routes/:route", { route: draft.name, body })).route.name}.`;
  }
  return (
    <Dialog title={route ? `Edit ${route.name}` : "New route"} verb={route ? "Save" : "Create"} isWide act={act}>
      {!route && (
        <Row>
          <TextField label="Name" required {...bind("name")} />
          <Select label="From" required options={stations} {...bind("station")} />
        </Row>
      )}
      <Row>
        <TextField label="To" required hint="Comma-separated stations. * is a wildcard." {...bind("to")} />
        <TextField
          label="Owner"
          placeholder="You"
          hint="The route runs with this user's permissions."
          {...bind("owner")}
        />
      </Row>
      {!route && <Check label="Also route existing messages" {...bind("fromOldest")} />}
      {EXPRESSION_NAMES.filter((name) => name === "filter" || !draft.hasFunction).map((name) => (
        <TextArea key={name} rows={name === "setPayload" ? 3 : 1} {...ROUTE_EXPRESSIONS[name].field} {...bind(name)} />
      ))}
      <Check label="Transform messages with an HTTP function" {...bind("hasFunction")} />
      {draft.hasFunction && (
        <>
          <TextField
            label={called ? "New URL" : "URL"}
            required={!called}
            placeholder={called?.endpoint ?? "https://"}
            {...bind("url")}
          />
          {called && <Check label="Rotate the signing secret" {...bind("setsSecret")} />}
          {draft.setsSecret && <SecretField {...bind("secret")} />}
          {!!called?.headerNames.length && (
            <Check label={`Replace the headers (${called.headerNames.join(", ")})`} {...bind("setsHeaders")} />
          )}
          {draft.setsHeaders && (
            <TextArea label="Request headers" rows={2} hint="One “Name: value” per line." {...bind("headers")} />
          )}
          <Row legend="Requests">
            <SettingFields table={{ batchSize, maxInFlight, timeoutMs, maxDeliveries }} bind={bind} />
          </Row>
          <Row legend="Rate limit">
            <Amount label="Maximum requests" placeholder="No limit" {...bind("requests")} />
            <Amount label="Per" units={TIME_UNITS} min={1} {...bind("perMs")} />
          </Row>
        </>
      )}
      <Preview
        name={draft.name || "preview"}
        request={() => routeRequestOf(route, draft)}
        callsFunction={draft.hasFunction}
      />
    </Dialog>
  );
}
