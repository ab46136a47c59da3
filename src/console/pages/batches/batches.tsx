import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, type Item, may, type Reply } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { saveFile } from "../../lib/files.js";
import { number } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { Button, LinkButton, Segments } from "../../ui/button.js";
import { Empty, Loaded } from "../../ui/feedback.js";
import { Card, Facts, Page } from "../../ui/layout.js";
import { PagedTable, pagesOf } from "../../ui/table.js";
import { Badge, None, Principal, Time } from "../../ui/values.js";

function Receipt({ of }: { of: Item<"listBatches"> }): VNode {
  return of.acknowledgedAt ? <Badge tone="good">Acknowledged</Badge> : <Badge>No receipt</Badge>;
}

function Counts({ of: { issuedCount, itemCount, failedCount } }: { of: Item<"listBatches"> }): VNode {
  return (
    <span class="row">
      {number(issuedCount)} of {number(itemCount)}
      {failedCount > 0 && <Badge tone="bad">{number(failedCount)} failed</Badge>}
    </span>
  );
}

export function BatchList(): VNode {
  return (
    <Page
      title="Batches"
      lead="What production lines sent in bulk, and whether they confirmed that it arrived."
    >
      <Card flush>
        <PagedTable
          label="Batches"
          list={api.listBatches}
          columns={{
            Batch: ({ id }) => (
              <a href={href("batches", id)}>
                <code>{id}</code>
              </a>
            ),
            Issued: (batch) => <Counts of={batch} />,
            Template: ({ template }) => template ?? <None>Default</None>,
            "Sent by": ({ caller }) => <Principal arn={caller} />,
            Sent: ({ createdAt }) => <Time at={createdAt} relative />,
            Receipt: (batch) => <Receipt of={batch} />,
          }}
          empty={
            <Empty icon="batch" title="No batch yet">
              A station sends one with certgate batch, or with POST /v1/batches.
            </Empty>
          }
        />
      </Card>
    </Page>
  );
}

function Items({ batch }: { batch: Reply<"getBatch"> }): VNode {
  const [shown, setShown] = useState<"all" | "failed">("all");
  const items = batch.items.filter((item) => shown === "all" || "error" in item);
  const list = pagesOf(items);
  return (
    <Card
      title="Devices"
      flush
      actions={
        <Segments label="Show" options={{ all: "All", failed: "Failed" }} value={shown} onChange={setShown} />
      }
    >
      <PagedTable
        label="Devices"
        list={list}
        inputs={[shown]}
        columns={{
          Device: ({ id }) => id ?? <None>No id</None>,
          Outcome: (item) =>
            "error" in item ? <Badge tone="bad">Failed</Badge> : <Badge tone="good">Issued</Badge>,
          Detail: (item) =>
            "error" in item ? (
              item.error.detail
            ) : (
              <a href={href("certificates", item.serial)}>
                <code>{item.serial}</code>
              </a>
            ),
        }}
        empty={<Empty icon="check" title="None failed" />}
      />
    </Card>
  );
}

export function BatchPage({ id }: { id: string }): VNode {
  const loading = useLoad(() => api.getBatch({ id }));
  const { manifest, receipt } = loading.data ?? {};
  return (
    <Page
      title={`Batch ${id.slice(0, 8)}`}
      parent={{ label: "Batches", to: href("batches") }}
      badge={loading.data && <Receipt of={loading.data} />}
      actions={
        <>
          {Object.entries({ Manifest: manifest, Receipt: receipt }).map(
            ([label, pem]) =>
              pem && (
                <Button
                  key={label}
                  icon="download"
                  onClick={() => saveFile(`${id}-${label.toLowerCase()}.pem`, [pem])}
                >
                  {label}
                </Button>
              ),
          )}
          {may("pki:ListCertificates") && (
            <LinkButton to={href("certificates", undefined, { batchId: id })}>Its certificates</LinkButton>
          )}
        </>
      }
    >
      <Loaded from={loading}>
        {(batch) => (
          <>
            <Card>
              <Facts
                of={{
                  Id: <code>{batch.id}</code>,
                  Issued: <Counts of={batch} />,
                  Template: batch.template,
                  "Sent by": <Principal arn={batch.caller} />,
                  Sent: <Time at={batch.createdAt} />,
                  Acknowledged: batch.acknowledgedAt && <Time at={batch.acknowledgedAt} />,
                }}
              />
            </Card>
            <Items batch={batch} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
