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
    if (!field) return;
    field.value = wanted;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }

  // Without a kernel the sliders would still move, so a message takes the place of the demos.
  // A connection may come back, but a kernel that has restarted has lost its widgets for good.
  function connect() {
    if (!part(".wanted input")) return setTimeout(connect, 100);
    const { kernel } = jupyterapp.widgetManager;
    let died = false;
    const report = () => {
      died ||= ["restarting", "autorestarting", "dead"].includes(kernel.status);
      const lost = died || kernel.connectionStatus != "connected";
      document.documentElement.classList.toggle("disconnected", lost);
    };
    kernel.statusChanged.connect(report);
    kernel.connectionStatusChanged.connect(report);
    ask();
  }

  function consume(event) {
    event.preventDefault();
    event.stopPropagation();
  }

  // A presenter's remote sends the Page keys. A slider in focus must not get them as well.
  function turn(event) {
    const asking = document.documentElement.dataset.view == "question";
    const reveals = event.key == "Enter" && asking && !event.target.closest("a");
    const by = reveals ? 1 : { PageDown: 1, PageUp: -1 }[event.key];
    if (!by) return;
    consume(event);
    location.hash = steps[steps.indexOf(location.hash) + by] ?? "";
  }

  // A press anywhere on a slider gives its handle the arrow keys
  function focusHandle(event) {
    const handle = event.target.closest(".widget-hslider")?.querySelector(".noUi-handle");
    if (!handle) return;
    event.preventDefault();
    handle.focus();
  }

  // A double click counts once, and the game's button is disabled until its label changes.
  // The kernel cannot do this: clicks wait in its queue while it is busy.
  function clickOnce(event) {
    const button = event.target.closest(".game button");
    if (event.detail > 1 || button?.ariaDisabled) return consume(event);
    if (!button) return;
    button.ariaDisabled = "true"; // `disabled` would take the keyboard's focus away
    new MutationObserver((_, observer) => {
      button.ariaDisabled = null;
      observer.disconnect();
    }).observe(button, { childList: true });
  }

  // Voila shuts the kernel down as the page closes. The server accepts that request only if it
  // repeats the token in this cookie, which Voila never sets.
  if (!/\b_xsrf=/.test(document.cookie)) {
    const token = crypto.getRandomValues(new Uint32Array(4)).join("");
    document.cookie = `_xsrf=${token}; path=/; SameSite=Strict`;
  }

  addEventListener("hashchange", show);
  addEventListener("keydown", turn, true);
  addEventListener("mousedown", focusHandle, true);
  addEventListener("click", clickOnce, true);
  show();
  connect();
})();
