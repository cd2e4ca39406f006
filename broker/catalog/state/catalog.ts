// The state machine of the cluster's stations, schemas, users, webhooks and members. It applies each command at most once,
// and atomically: a command makes all of its changes or none.

import { BrokerError } from "../../base/errors.ts";
import { withRecord } from "./audit.ts";
import type { CatalogContents } from "./restoration.ts";
import type { CatalogCommand, CatalogOutcome } from "./commands.ts";
import { obsoletesSecrets } from "./webhooks/webhook-commands.ts";
import { obsoletesRouteSecrets } from "./routes/route-commands.ts";
import { CatalogData } from "./data.ts";
import { type CatalogSnapshot, contentsOf, restoreSnapshot, snapshotOf } from "./snapshot.ts";
import { applyChange } from "./apply-change.ts";

const OUTCOMES_KEPT = 1024;

export class Catalog extends CatalogData {
  hasApplied({ id }: CatalogCommand): boolean {
    return this.outcomes.has(id);
  }

  apply({ id, change, deed: auditEvent, absent = [] }: CatalogCommand, timeMs: number, index = 0): CatalogOutcome {
    if (this.encryption && (obsoletesSecrets(this, change) || obsoletesRouteSecrets(this, change)))
      this.encryption = { ...this.encryption, obsoleteThrough: index };
    const earlier = this.outcomes.get(id);
    if (earlier) return earlier;
    let outcome: CatalogOutcome;
    try {
      const owner = "owner" in change ? change.owner : undefined;
      const added = applyChange(this, change, { timeMs, absent, owner }, auditEvent, index);
      const wasThere = !added && (change.op === "createStation" || change.op === "restoreStation");
      if (auditEvent && !wasThere) this.audit = withRecord(this.audit, auditEvent, timeMs);
      outcome = { added };
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      outcome = { code: error.code, message: error.message };
    }
    if (id !== "") this.outcomes.set(id, outcome);
    for (const oldest of this.outcomes.keys()) {
      if (this.outcomes.size <= OUTCOMES_KEPT) break;
      this.outcomes.delete(oldest);
    }
    return outcome;
  }

  snapshot(): CatalogSnapshot {
    return snapshotOf(this);
  }

  restore(snapshot: CatalogSnapshot): void {
    restoreSnapshot(this, snapshot);
  }

  /** The part of the catalog that a backup holds. */
  contents(): CatalogContents {
    return contentsOf(this);
  }
}
