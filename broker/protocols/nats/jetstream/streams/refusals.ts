// The errors of calls on streams that clients tell apart by number.

import { BrokerError } from "../../../../base/errors.ts";
import { type StreamRefusal, streamRefusalOf } from "../../../../base/refusals/stream-refusals.ts";

type Codes = readonly [code: number, number: number];

const OF_CORE: Record<StreamRefusal, Codes> = {
  sealed: [400, 10109],
  deleteDenied: [500, 10057],
  purgeDenied: [500, 10110],
  rollupDenied: [500, 10111],
  ttlDenied: [400, 10166],
  wrongLastId: [400, 10070],
  tooManyGroups: [400, 10026],
  queueTaken: [400, 10099],
  subjectsTaken: [400, 10100],
  mirrorReadOnly: [400, 10003],
  mirrorHasSources: [400, 10031],
  mirrorHasSubjects: [400, 10034],
  mirrorFixed: [400, 10055],
  duplicateSource: [400, 10140],
  mirrorHasFirstSequence: [400, 10143],
};

const OF_PROTOCOL = {
  noMessage: [404, 10037],
  noSuchSequence: [400, 10043],
  invalidConfig: [500, 10052],
  nameMismatch: [400, 10056],
  beyondEnd: [500, 10057],
  tooManyReplicas: [500, 10074],
  queueNeedsAcks: [400, 10084],
  queueNeedsExplicitAcks: [400, 10098],
  queueNeedsAll: [400, 10101],
  invalidRollup: [500, 10111],
  tooManyPending: [400, 10121],
  invalidSourceName: [400, 10141],
  invalidMirrorName: [400, 10142],
  sourceFilterAndTransforms: [400, 10144],
  invalidSourceFilter: [400, 10145],
  invalidSourceTransform: [400, 10146],
  sourceFiltersOverlap: [400, 10147],
  mirrorFilterAndTransforms: [400, 10150],
  invalidMirrorFilter: [400, 10151],
  mirrorFiltersOverlap: [400, 10152],
  inactiveTooLong: [400, 10153],
  invalidMirrorTransform: [400, 10154],
  invalidTransformSource: [400, 10155],
  invalidTransform: [400, 10156],
  invalidTtl: [400, 10165],
  noCounters: [400, 10168],
  noAtomicBatches: [400, 10174],
  noSchedules: [400, 10188],
  conditionLacksSequence: [400, 10193],
} as const satisfies Record<string, Codes>;

export class StreamError extends BrokerError {
  readonly codes: Codes;

  constructor(kind: keyof typeof OF_PROTOCOL, message: string) {
    super("Conflict", message);
    this.codes = OF_PROTOCOL[kind];
  }
}

export function streamCodesOf(error: BrokerError): Codes | undefined {
  if (error instanceof StreamError) return error.codes;
  const refusal = streamRefusalOf(error);
  return refusal && OF_CORE[refusal];
}
