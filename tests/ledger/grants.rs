//! What enforcers read, and the file that they are given.

use isp_ledger::books::gateways;
use ledger_lab::Engine;
use serde_json::{Value, json};

use crate::rig::*;

on_both!(grants_are_those_of_the_running_slot, an_enforcer_reads_every_page);

fn grants_are_those_of_the_running_slot(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let reader = rig.store.write(gateways::issue_reader_token).unwrap();
    let granted = |token: &str| {
        let page = rig.get("/v1/segments/north/grants", token);
        let grants = page["gateways"].as_array().unwrap().iter().map(|gateway| gateway["granted"].clone());
        json!([page["slot"]["start"], grants.collect::<Value>()])
    };
    assert_eq!(granted(&reader), json!([null, [null, null, null, null]]));
    rig.play(&tokens, &[7.5, 0.0, 10.0]);
    rig.as_admin("DELETE", &format!("{NORTH}/gateways/g2"), json!({}));
    rig.join("north", "late");
    assert_eq!(granted(&reader), json!([EVENING, [7.5, 0.0, null, null]]));
    rig.set_time(EVENING + SLOT);
    assert_eq!(granted(&rig.admin), json!([null, [null, null, null, null]]));

    assert_refused(&rig.send("GET", "/v1/segments/south/grants", &reader, ""), "not_found", "`south`");
    succeed(rig.command("read-token revoke reader-1"));
    assert_refused(&rig.send("GET", "/v1/segments/north/grants", &reader, ""), "unauthorized", "read-token");
}

fn an_enforcer_reads_every_page(engine: Engine) {
    let (rig, segment) = (Rig::new(engine), "São Bento/2");
    let names: Vec<String> = (0..2_100).map(|number| number.to_string()).collect();
    succeed(on(&rig.database, &["segment", "add", segment, "--capacity", "6300", "--homes", "2100"]));
    rig.store
        .write(|tx| gateways::add_missing(tx, segment, &names.iter().map(String::as_str).collect::<Vec<_>>()))
        .unwrap();
    let file = |minimum: u32| {
        let rows: String = names.iter().map(|name| format!("{name},{minimum},100\n")).collect();
        format!("Circuit ID,Download Min Mbps,Download Max Mbps\n{rows}")
    };
    std::fs::write(rig.file("devices.csv"), file(1)).unwrap();
    std::fs::write(rig.file("token"), &rig.admin).unwrap();
    let url = format!("https://{}", rig.replica.as_ref().unwrap().server.address);
    let enforce = |segment: &str| {
        let mut command = on(&rig.database, &["enforce", "--url", &url, "--segment", segment]);
        command.args("--token-file token --ca-file cert.pem --libreqos devices.csv --once".split(' '));
        command
    };
    fail(enforce("south"), "there is no segment `south`");
    succeed(enforce(segment));
    assert!(std::fs::read_to_string(rig.file("devices.csv")).unwrap() == file(3));
}

#[test]
fn a_wrong_homes_file_names_its_line_and_its_fault() {
    let folder = tempfile::TempDir::new().unwrap();
    let check = |text: &str| {
        std::fs::write(folder.path().join("homes.csv"), text).unwrap();
        program(folder.path(), &["enforce", "--check", "--homes", "homes.csv", "--segment", "north"])
    };
    let example = include_str!("../../config/homes.csv");
    assert_eq!(succeed(check(&succeed(check(example)))), succeed(check(example)));
    assert_eq!(
        succeed(check("Name;IPv4;IPv6;Plan\n7;192.0.2.7, 192.0.2.8;2001:DB8:7::/56;1 Gbit/s")),
        "segment,name,prefixes,plan,homes\nnorth,7,192.0.2.7/32 192.0.2.8/32 2001:db8:7::/56,1000mbit,1"
    );
    for (rows, message) in [
        ("", "it lists no home"),
        ("a,,10", "line 2: no address"),
        ("a,192.0.2.7,", "line 2: no plan"),
        ("a,192.0.2.7,0", "line 2: a plan is at least"),
        ("a,192.0.2.700,10", "line 2: cannot read `192.0.2.700`"),
        ("a,192.0.2.7/24,10", "write 192.0.2.7 or 192.0.2.0/24"),
        ("a,192.0.2.7,10\nb,192.0.2.7/32,10", "line 3: 192.0.2.7/32 is on line 2 too"),
        ("a,192.0.2.7,10\na,192.0.2.8,10", "line 3: `a` is on line 2 too"),
    ] {
        fail(check(&format!("name,prefixes,plan\n{rows}")), message);
    }
}
