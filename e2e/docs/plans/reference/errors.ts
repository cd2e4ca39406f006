import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { RailheadError: { prints: /^StationNotFound false$/m } } };
