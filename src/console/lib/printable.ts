import { options, type VNode } from "preact";
import { printableText } from "../../common/printable.js";

/** Has every text and tooltip pass through `printableText` as it is drawn, so that no page can forget to. */
export function escapeRenderedText(): void {
  const next = options.vnode;
  options.vnode = (vnode: VNode): void => {
    // Preact keeps a text as the props of a node that has no type.
    const node = vnode as { type: unknown; props: string | { title?: unknown } };
    if (typeof node.props === "string") node.props = printableText(node.props);
    else if (typeof node.type === "string" && typeof node.props.title === "string")
      node.props.title = printableText(node.props.title);
    next?.(vnode);
  };
}
