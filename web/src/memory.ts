// Preferences that stay in this browser. One that forbids storage throws at any use of it, and keeps none.

type Preference = "language" | "billing-day";

export function recall(name: Preference): string | null {
  try {
    return localStorage.getItem(name);
  } catch {
    return null;
  }
}

export function remember(name: Preference, value: string): void {
  try {
    localStorage.setItem(name, value);
  } catch {
    // The page goes on with the default.
  }
}
