// Paper has no folds to open, so all series are unfolded while it prints. Derivatives print as the reader left them.
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")].filter(each => !each.querySelector(".derivative"));
  folded.forEach(each => each.open = true);
  addEventListener("afterprint", () => folded.forEach(each => each.open = false), { once: true });
});
