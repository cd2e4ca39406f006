// One message, with its content and its journey.

import type { VNode } from "preact";
import { change, type Message } from "../../../api.ts";
import { timestamp } from "../../../format.ts";
import { ContentView } from "../../../parts/content.tsx";
import { Dialog, openDialog } from "../../../parts/dialog.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Await } from "../../../parts/states.tsx";
import { may } from "../../../rights.ts";
import { useRoute } from "../../../state/load.ts";
import { JourneyView } from "./journey.tsx";

function DeleteMessage({
  station,
  message,
  onDeleted,
}: {
  station: string;
  message: Message;
  onDeleted: () => void;
}): VNode {
  const { partition, sequence } = message;
  async function act(): Promise<string> {
    await change("DELETE /stations/:station/messages/:sequence", {
      station,
      sequence: String(sequence),
      query: { partition },
    });
    onDeleted();
    return `Deleted message ${sequence}.`;
  }
  return (
    <Dialog title={`Delete message ${sequence} of partition ${partition}?`} verb="Delete" isDangerous act={act}>
      <p>This permanently deletes the message, even if a group has not read it. Its dead letter, if any, is kept.</p>
    </Dialog>
  );
}

interface DetailProps {
  station: string;
  message: Message;
  close: () => void;
}

export function Detail({ station, message, close }: DetailProps): VNode {
  const { partition, sequence, timeMs, id, subject } = message;
  const rules = useRoute("GET /stations/:station", { station }).data?.settings.stream;
  const actions = (
    <>
      {may("admin", station) && !rules?.denyDelete && !rules?.sealed && (
        <button
          class="danger"
          onClick={() => openDialog(<DeleteMessage station={station} message={message} onDeleted={close} />)}
        >
          Delete message
        </button>
      )}
      <button onClick={close}>Close</button>
    </>
  );
  const view = (content: Message): VNode => (
    <ContentView
      content={content}
      facts={[
        ["Stored", timestamp(timeMs)],
        ["Id", id],
        ["Subject", subject],
      ]}
    >
      <JourneyView station={station} message={message} />
    </ContentView>
  );
  return (
    <Card title={`Sequence ${sequence} of partition ${partition}`} actions={actions}>
      <div class="padded">
        {message.decompressed?.problem === undefined ? (
          view(message)
        ) : (
          <ReadAlone station={station} message={message} view={view} />
        )}
      </div>
    </Card>
  );
}

/** A page decompresses only so much, and a message that is read alone may have all of that. */
function ReadAlone({
  station,
  message,
  view,
}: Omit<DetailProps, "close"> & { view: (alone: Message) => VNode }): VNode {
  const request = { station, sequence: String(message.sequence), query: { partition: message.partition } };
  return <Await loaded={useRoute("GET /stations/:station/messages/:sequence", request)}>{view}</Await>;
}
