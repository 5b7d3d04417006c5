// Builds the page from nodes. Text only ever becomes a text node, never markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("td.number", {title: "…"}, "text", node)`. The attributes may be left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "disabled") node.disabled = value;
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

/** Replaces the content, unless it is the same: a selection survives, and so does the focus. */
export function fill(parent, ...children) {
  const fresh = el("div", children).childNodes;
  const old = parent.childNodes;
  if (old.length === fresh.length && [...old].every((node, n) => node.isEqualNode(fresh[n])))
    return;
  const controls = () => [...parent.querySelectorAll("a, button")];
  const focused = controls().indexOf(document.activeElement);
  parent.replaceChildren(...fresh);
  controls()[focused]?.focus({ preventScroll: true });
}

export function panel(selector, heading, tools, ...content) {
  return el(`section.panel${selector}`, el("div.bar", el("h2", heading), tools), content);
}

export function toggle(label, pressed, onclick) {
  return el("button", { "aria-pressed": pressed, onclick }, label);
}
