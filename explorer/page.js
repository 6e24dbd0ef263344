// The browser's end of link.py, and the box of equations, whose text the browser owns.
"use strict";

function save(name, content) {
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(new Blob([content]));
  anchor.download = name;
  anchor.click();
}

const link = (() => {
  let outgoing, count = 0;

  function unpacked(key, value) {
    if (value?.float64 === undefined) return value;
    const letters = atob(value.float64), bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return new Float64Array(bytes.buffer);
  }

  return {
    open(model) {
      outgoing = model;
      link.tell("open");
    },
    tell(name, ...values) {
      if (outgoing) outgoing.tags = [++count, name, ...values];
    },
    receive(message, models) {
      for (const [name, values] of Object.entries(JSON.parse(message, unpacked))) {
        if (name === "#editor") editor.receive(values.keys, values.text);
        else if (name.startsWith("#")) Object.assign(document.querySelector(name), values);
        else models.get_model_by_id(name)?.setv(values);
      }
    },
  };
})();

const editor = (() => {
  const box = document.querySelector("#editor textarea");
  const numbers = document.querySelector("#editor ol");
  const keep = document.querySelector("#lost button");
  let keys = 0, kept = "";

  // Unseen copies of the lines wrap as the lines do, so each number stands beside its own.
  function numberLines() {
    const lines = box.value.split("\n"), items = [...numbers.children];
    for (const item of items.slice(lines.length)) item.remove();
    lines.forEach((line, i) => {
      const item = items[i] ?? numbers.appendChild(document.createElement("li"));
      if (item.dataset.line !== line) item.dataset.line = line;
    });
  }

  box.addEventListener("input", () => {
    numberLines();
    link.tell("key", ++keys, box.value);
  });
  keep.addEventListener("click", () => save(keep.dataset.file, (kept = box.value)));

  return {
    receive(keysHeard, text) {
      if (keysHeard < keys) return;
      const { selectionStart, selectionEnd } = box;
      box.value = text;
      box.setSelectionRange(selectionStart, selectionEnd);
      box.disabled = false;
      numberLines();
    },
    loseLink() {
      document.body.classList.add("lost");
      onbeforeunload = event => {
        if (keys && box.value !== kept) event.preventDefault();
      };
    },
  };
})();
