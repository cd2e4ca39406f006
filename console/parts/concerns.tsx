import type { VNode } from "preact";
import type { Concern } from "../api.ts";
import { link } from "../state/location.ts";
import { Icon } from "./icon.tsx";

/** The page on which it can be understood and fixed. */
function remedyOf({ code, station, group }: Concern): { href: string; label: string } | undefined {
  if (station === "") return undefined;
  if (code === "WebhookFailing") return { href: link("webhooks"), label: "View webhooks" };
  if (code === "RouteFailing") return { href: link("routes"), label: "View routes" };
  if (group !== "") return { href: link("stations", station, "groups", group), label: "Diagnose" };
  if (code === "DeadLetters") return { href: link("stations", station, "dead-letters"), label: "View dead letters" };
  return { href: link("stations", station, "partitions"), label: "View partitions" };
}

export function Concerns({ concerns }: { concerns: readonly Concern[] }): VNode {
  return (
    <ul class="concerns">
      {concerns.map((concern) => {
        const { severity, code, station, group, broker, message } = concern;
        const remedy = remedyOf(concern);
        return (
          <li key={[code, station, group, broker].join()} class={severity}>
            <span role="img" aria-label={severity}>
              <Icon name={severity} />
            </span>
            <p>{message}</p>
            {remedy && (
              <a class="button" href={remedy.href}>
                {remedy.label}
              </a>
            )}
          </li>
        );
      })}
    </ul>
  );
}
