// The list of messages that browsing and searching share.

import type { VNode } from "preact";
import type { Message, StationStatus } from "../../../api.ts";
import { timestamp } from "../../../format.ts";
import { keyTextOf, previewOf } from "../../../parts/content.tsx";
import { Table } from "../../../parts/table.tsx";

const KEY_LENGTH_MAX = 40;

export interface ViewProps {
  status: StationStatus;
  /** Of the address. */
  parameters: URLSearchParams;
  goTo: (parameters: Record<string, string>) => void;
  chosen: Message | undefined;
  choose: (message: Message) => void;
  /** Shows the chosen message. */
  detail: VNode | undefined;
}

interface TableProps extends Pick<ViewProps, "chosen" | "choose"> {
  messages: readonly Message[];
  hasPartitions: boolean;
  empty: VNode;
}

const keyOf = ({ partition, sequence }: Message): string => `${partition}:${sequence}`;

export function MessageTable({ messages, hasPartitions, chosen, choose, empty }: TableProps): VNode {
  const hasKeys = messages.some(({ key }) => key !== undefined);
  const keys = {
    title: "Key",
    cell: ({ key }: Message) => key && <code>{keyTextOf(key).slice(0, KEY_LENGTH_MAX)}</code>,
  };
  const hasSubjects = messages.some(({ subject }) => subject !== undefined);
  const subjects = { title: "Subject", cell: ({ subject }: Message) => subject };
  return (
    <Table
      label="Messages"
      rows={messages}
      keyOf={keyOf}
      isCurrent={(message) => chosen !== undefined && keyOf(message) === keyOf(chosen)}
      empty={empty}
      columns={[
        {
          title: "Sequence",
          cell: (message) => (
            <button class="opener" onClick={() => choose(message)}>
              {hasPartitions && <span class="muted">P{message.partition} </span>}
              {message.sequence}
            </button>
          ),
        },
        {
          title: "Stored",
          cell: ({ timeMs }) => <span class="muted">{timestamp(timeMs).slice(chosen ? 11 : 0)}</span>,
        },
        ...(hasSubjects && !chosen ? [subjects] : []),
        ...(hasKeys && !chosen ? [keys] : []),
        { title: "Payload", kind: "wide", cell: (message) => <code>{previewOf(message)}</code> },
      ]}
    />
  );
}
