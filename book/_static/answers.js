// Judges what is typed into the boxes that book/_ext/book_answers.py has put into the page.
{
  // mpo_teach/classroom/exercises.py reads text by the same patterns, in the same order
  const DECIMAL = String.raw`[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`;
  const NUMBER = new RegExp(`^(${DECIMAL})(?:/(${DECIMAL}))?(%?)$`, "i");
  const THOUSANDS = /(^|[^\d.])[1-9]\d{0,2}(?:,\d{3})+(?!\d)/g;

  const tidy = (typed) =>
    typed
      .replace(/^[^=≈,;]*[=≈]/, "") // a name in front, as in "x(2) = "
      .replace(/[−–]/g, "-")
      .replace(/,?\s+and\s+/g, ", ")
      .replace(/\s*\/\s*/g, "/")
      .replace(/\s*%/g, "% ")
      .replace(/[\])]\s*[,;]?\s*[[(]/g, ";") // between the rows of a matrix
      .replace(/^[\s[(]+|[\s\]),;.]+$/g, "");

  const number = (text) => {
    const [, top, bottom = 1, percent] = NUMBER.exec(text) ?? [];
    return top / bottom / (percent ? 100 : 1);
  };

  // Return the entries, row after row, and the shape without its 1s; or null if it is no array
  const read = (text) => {
    const rows = text.split(";").map((row) => row.trim().split(/\s*,\s*|\s+/).map(number));
    const values = rows.flat();
    if (rows.some((row) => row.length !== rows[0].length)) return null;
    if (!values.every(Number.isFinite)) return null;
    return { values, shape: [rows.length, rows[0].length].filter((size) => size > 1) };
  };

  // With every comma between two numbers, and then with 1,275 as one
  const readings = (text) => {
    const joined = text.replace(THOUSANDS, (all) => all[0] + all.slice(1).replaceAll(",", ""));
    return [read(text), read(joined)].filter(Boolean);
  };

  const describe = ([rows, columns]) => {
    if (columns) return `a ${rows} × ${columns} matrix`;
    return rows ? `a list of ${rows} numbers` : "one number";
  };

  const judge = (typed, { outcomes, wanted }) => {
    if (!typed.trim()) return ["unanswered", ""];
    const all = readings(tidy(typed));
    const given = all.find(({ shape }) => describe(shape) === wanted) ?? all[0];
    if (!given) return ["wrong", `The answer should be ${wanted}, not “${typed.trim()}”.`];
    for (const { shape, values, tolerances, status, message } of outcomes) {
      const near = (value, i) => Math.abs(value - given.values[i]) <= tolerances[i];
      if (`${shape}` === `${given.shape}` && values.every(near)) return [status, message];
    }
    const found = describe(given.shape);
    const blameComma = /\d,\d/.test(typed) && (found !== wanted || given !== all[0]);
    const comma = blameComma ? " A comma is never a decimal point here: write 1.25." : "";
    if (found === wanted) return ["wrong", `There is a hint below.${comma}`];
    return ["wrong", `The answer should be ${wanted}, not ${found}.${comma}`];
  };

  for (const form of document.querySelectorAll("form.answer-box")) {
    const key = JSON.parse(form.dataset.key);
    const input = form.querySelector("input");
    const verdict = form.querySelector(".answer-verdict");

    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const [status, message] = judge(input.value, key);
      const [heading, color] = key.looks[status];
      verdict.textContent = `${heading} ${message}`.trim(); // as text, whatever was typed
      verdict.style.setProperty("--verdict", color);
      form.dataset.status = status; // for progress.js
    });
    input.addEventListener("input", () => (verdict.textContent = form.dataset.status = ""));
    // The theme turns the page on an arrow key, which here must only move the cursor
    form.addEventListener("keydown", (event) => {
      if (event.key.startsWith("Arrow")) event.stopPropagation();
    });
    form.querySelector("fieldset").disabled = false;
  }
}
