// The address says what is on the screen: "#" the menu, "#8-1" a question, "#8-1/picture" its demo.
(() => {
  const links = [...document.querySelectorAll("nav a")];
  const steps = links.flatMap((link) => [link.hash, `${link.hash}/picture`]);
  const rules = document.head.appendChild(document.createElement("style"));
  const part = (selector) => document.querySelector(selector);
  let wanted = "";

  function show() {
    const step = steps.indexOf(location.hash);
    const place = Math.floor(step / 2);
    const link = links[place];
    const view = link ? ["question", "picture"][step % 2] : "menu";
    wanted = link?.hash.slice(1) ?? "";
    document.documentElement.dataset.view = view;
    part("h1 span").textContent = link?.textContent ?? "Multi-period portfolio optimization";
    part("h1 small").textContent = link?.parentNode.querySelector("h2").textContent ?? "Live demos";
    rules.textContent = `
      html[data-view="question"] body .question-${wanted} { visibility: visible; }
      html[data-view="picture"] body .demo.demo-${wanted} { display: grid; }
      html body:has(.demo-${wanted}) #waiting { display: none; }`;
    if (link) {
      part("#previous").href = links[place - 1]?.hash ?? "#";
      part("#next").href = links[place + 1]?.hash ?? "#";
      part("#question").href = link.hash;
      part("#reveal").href = `${link.hash}/picture`;
    }
    if (view == "question") part("#reveal").focus();
    ask();
  }

  // The kernel makes the demo while the room thinks about the question
  function ask() {
    const field = part(".wanted input");
    if (!field) return setTimeout(ask, 100);
    field.value = wanted;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }

  // A presenter's remote sends these two keys. A slider in focus must not get them as well.
  function turn(event) {
    const by = { PageDown: 1, PageUp: -1 }[event.key];
    if (!by) return;
    event.preventDefault();
    event.stopPropagation();
    location.hash = steps[steps.indexOf(location.hash) + by] ?? "";
  }

  addEventListener("hashchange", show);
  addEventListener("keydown", turn, true);
  show();
})();
