import { checkInteger } from "../broker/base/arguments.ts";
import { translate } from "./errors.ts";

/** A whole number that the user may leave out. */
export function option(name: string, value: number | undefined, otherwise: number, min: number, max?: number): number {
  return translate("InvalidArgument", () => checkInteger(`The option ${name}`, value ?? otherwise, min, max));
}
