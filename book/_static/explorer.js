// Switches between the frames that mpo_teach/classroom/explorer/prebuilt.py has put into the page.
for (const form of document.querySelectorAll("form.explorer")) {
  const { controls, pictures, frames, messages } = JSON.parse(
    form.querySelector("script").textContent,
  );
  const images = form.querySelectorAll(".explorer-panels img");
  const message = form.querySelector(".explorer-message");
  const fieldset = form.querySelector("fieldset");
  const inputs = [...form.querySelectorAll("input")];

  const show = () => {
    let frame = 0;
    for (const { name, texts } of controls) {
      const input = form.elements[`control-${name}`];
      const stop = Number(input.value);
      frame = frame * texts.length + stop;
      if (input.type === "range") {
        input.setAttribute("aria-valuetext", texts[stop]);
        input.nextElementSibling.textContent = texts[stop];
      }
    }
    images.forEach((image, panel) => (image.src = pictures[frames[frame][panel]]));
    message.textContent = messages[frame];
  };

  form.addEventListener("input", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  // The theme turns the page on an arrow key, which here must only move the control
  form.addEventListener("keydown", (event) => {
    if (event.key.startsWith("Arrow")) event.stopPropagation();
  });

  // Paper gets the starting frame, which is the one that the text describes
  let kept = [];
  window.addEventListener("beforeprint", () => {
    kept = inputs.map(({ value, checked }) => ({ value, checked }));
    form.reset();
    show();
  });
  window.addEventListener("afterprint", () => {
    kept.forEach((state, i) => Object.assign(inputs[i], state));
    show();
  });

  fieldset.disabled = false;
}
