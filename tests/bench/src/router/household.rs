//! A large household: 250 devices, 50 rules and a list of 100,000 names.

use anyhow::{Result, ensure};
use lab::router::{LAN, Router};

pub const LIST: &str = "/tmp/names.txt";
const APPS: [&str; 5] = ["youtube", "netflix", "tiktok", "roblox", "listed"];

/// Writes the list on the router, and returns the settings. The lab's clients get the dearest way through the kernel
/// programs: their group has an interface, and pauses of apps that they do not use. No cap holds their downloads back.
pub fn set_up(router: &Router) -> Result<String> {
    let tenfold =
        format!("sed 's/.*/{}/'", (0..10).map(|digit| format!("&{digit}")).collect::<Vec<_>>().join(r"\n"));
    router.sh(&format!("echo host | {} | sed 's/$/.example.net/' > {LIST}", vec![tenfold; 5].join(" | ")))?;
    let names = router.sh(&format!("grep -c '^host[0-9]*.example.net$' {LIST}"))?;
    ensure!(names.trim() == "100000", "the list has {names} names");
    let device = |number: usize| {
        format!(
            "  - {{mac: '02:00:00:01:00:{number:02x}', group: others, quota: {{size: 1TB, per: month, then: pause}}}}\n"
        )
    };
    let rule = |number: usize| {
        let (app, effect) =
            (APPS[number % APPS.len()], ["pause: true", "limit: 1mbit", "weight: 3"][number % 3]);
        format!("  - {{group: {}, apps: {app}, {effect}}}\n", ["home", "others"][number % 2])
    };
    Ok(format!(
        "apps: {{listed: {{lists: [{LIST}]}}}}\ngroups: {{home: {{interfaces: {LAN}}}, others: }}\ndevices:\n{}rules:\n{}",
        (0..250).map(device).collect::<String>(),
        (0..50).map(rule).collect::<String>()
    ))
}
