// Give each example a button that copies its input, without prompts and without printed output.
function typed(text) {
  const lines = text.split("\n");
  const prompt = /^(>>> |\$ )/.test(text) ? /^(>>> |\$ |\.\.\. )/ : null;
  if (!prompt) return text;
  return lines.filter((line) => prompt.test(line)).map((line) => line.replace(prompt, "")).join("\n");
}

document.addEventListener("DOMContentLoaded", () => {
  for (const block of document.querySelectorAll("div.highlight > pre")) {
    const button = document.createElement("button");
    button.className = "copy";
    button.textContent = "Copy";
    button.addEventListener("click", async () => {
      await navigator.clipboard.writeText(typed(block.textContent));
      button.textContent = "Copied";
    });
    block.before(button);
  }
});
