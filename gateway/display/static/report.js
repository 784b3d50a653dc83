document.getElementById("print").addEventListener("click", () => print());
document.getElementById("close").addEventListener("click", () => close());
