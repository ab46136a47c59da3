// Bundles the console.
