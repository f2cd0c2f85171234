// Views build plain elements. Text only ever becomes text nodes, so no name can inject markup.

/** `h("a.big", { href }, "text", [more])`. Children that are null or false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (isShown(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(isShown));
  return element;
}

const isShown = (value) => value !== null && value !== undefined && value !== false;

/** Makes `parent` hold `fresh` by changing only what differs, so that focus and charts last. */
export function patch(parent, fresh) {
  const old = [...parent.childNodes];
  fresh.forEach((node, place) => {
    const kept = old[place];
    if (!kept) parent.append(node);
    else if (kept.nodeName !== node.nodeName || kept.id !== node.id) kept.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (kept.data !== node.data) kept.data = node.data;
    } else {
      copyAttributes(node, kept);
      if (node.nodeName === "INPUT" && kept !== document.activeElement) kept.value = node.value;
      if (node.figure) kept.show(node.figure);
      else patch(kept, [...node.childNodes]);
    }
  });
  for (const node of old.slice(fresh.length)) node.remove();
}

function copyAttributes(from, to) {
  for (const name of to.getAttributeNames()) {
    if (!from.hasAttribute(name)) to.removeAttribute(name);
  }
  for (const name of from.getAttributeNames()) {
    const value = from.getAttribute(name);
    if (to.getAttribute(name) !== value) to.setAttribute(name, value);
  }
}
