// Trades the token for a cookie, and goes on to the view that the address names.

const form = document.getElementById("login");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  const answer = await fetch("login", { method: "POST", body }).catch(() => null);
  if (answer?.ok) return location.reload();
  document.getElementById("refusal").textContent = answer
    ? "That is not the token."
    : "The web service does not answer.";
});
