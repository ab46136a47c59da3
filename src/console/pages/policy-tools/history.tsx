import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import type { Edit } from "../../lib/drafts.js";
import { pretty } from "../../lib/format.js";
import { Button } from "../../ui/button.js";
import { Dialog } from "../../ui/dialog.js";
import { Diff } from "../../ui/diff.js";
import { Loaded } from "../../ui/feedback.js";
import { Card } from "../../ui/layout.js";
import { Badge, Principal, Time } from "../../ui/values.js";

interface HistoryProps {
  name: string;
  edit: Edit<string>;
  readOnly: boolean;
}

const VERSIONS_AT_ONCE = 6;
const MAX_VERSIONS = 1000;

/** A rollback goes through the editor, so that it is replayed against past requests like any other edit. */
function Comparison({
  name,
  edit,
  readOnly,
  version,
  onClose,
}: HistoryProps & { version: number; onClose(): void }): VNode {
  const earlier = useLoad(async () => pretty((await api.getPolicy({ name, version })).document));
  const restore = (text: string): void => {
    edit.set(text);
    onClose();
  };
  return (
    <Dialog wide title={`What going back to version ${version} would change`} onClose={onClose}>
      <Loaded from={earlier}>
        {(text) => (
          <>
            <Diff before={edit.saved.value} after={text} />
            {!readOnly && (
              <div class="row">
                <Button kind="primary" onClick={() => restore(text)}>
                  Roll back in the editor
                </Button>
                <span class="muted">
                  {edit.isDirty && "It replaces your unsaved edit. "}Nothing changes until you review and
                  save.
                </span>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Dialog>
  );
}

export function History(props: HistoryProps): VNode {
  const { name, edit } = props;
  const [limit, setLimit] = useState(VERSIONS_AT_ONCE);
  const [compared, setCompared] = useState<number>();
  const versions = useLoad(() => api.listPolicyVersions({ name, limit }), [edit.saved.version, limit]);
  const showMore = versions.data?.nextCursor !== undefined && limit < MAX_VERSIONS && (
    <Button kind="quiet" onClick={() => setLimit(Math.min(limit * 4, MAX_VERSIONS))}>
      Show older
    </Button>
  );
  return (
    <Card title="History" actions={showMore} flush>
      <Loaded from={versions}>
        {({ items }) => (
          <ol class="items">
            {items.map(({ version, savedAt, savedBy, deleted }) => (
              <li key={version}>
                <div>
                  Version {version}
                  <span class="subline">
                    <Principal arn={savedBy} />, <Time at={savedAt} relative />
                  </span>
                </div>
                {deleted && <Badge>Deleted</Badge>}
                {version === edit.saved.version && <Badge tone="good">In force</Badge>}
                {!deleted && version !== edit.saved.version && (
                  <Button
                    kind="quiet"
                    label={`Compare version ${version}`}
                    onClick={() => setCompared(version)}
                  >
                    Compare
                  </Button>
                )}
              </li>
            ))}
          </ol>
        )}
      </Loaded>
      {compared !== undefined && (
        <Comparison {...props} version={compared} onClose={() => setCompared(undefined)} />
      )}
    </Card>
  );
}
