//! Who may do what, and how often.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use isp_ledger::books::gateways;
use ledger_lab::Engine;
use serde_json::json;

use crate::{contract::SPEC, rig::*};

on_both!(
    every_route_needs_its_own_kind_of_token,
    tokens_are_stored_hashed_and_revoked_at_once,
    one_gateways_flood_limits_only_itself,
    nothing_shows_one_home_to_another
);

fn every_route_needs_its_own_kind_of_token(engine: Engine) {
    let (mut rig, tokens) = Rig::with_four(engine);
    let (mut guarded, reader) = (0, rig.store.write(gateways::issue_reader_token).unwrap());
    for (route, operations) in SPEC["paths"].as_object().unwrap() {
        let path = route.replace("{segment}", "north").replace("{gateway}", "g1");
        // One replica would stop answering after 60 bad tokens.
        rig.replica = Some(rig.start(1_000));
        for (method, operation) in
            operations.as_object().unwrap().iter().filter(|(key, _)| *key != "parameters")
        {
            if operation["security"] == json!([]) {
                rig.get(&path, "");
                continue;
            }
            let others = match operation["security"][0]
                .as_object()
                .and_then(|kind| kind.keys().next())
                .map(String::as_str)
            {
                Some("admin") => vec![tokens[1].as_str(), &reader],
                Some("reader") => vec![tokens[1].as_str()],
                _ => vec![rig.admin.as_str(), &reader],
            };
            for token in others.into_iter().chain(["", "obg_00"]) {
                assert_refused(&rig.send(&method.to_uppercase(), &path, token, ""), "unauthorized", "Bearer");
            }
            guarded += 1;
        }
    }
    assert_eq!(guarded, 22);

    let mut plain = TcpStream::connect(rig.replica.as_ref().unwrap().server.address).unwrap();
    let mut answer = Vec::new();
    plain.write_all(b"GET /healthz HTTP/1.0\r\n\r\n").unwrap();
    let _ = plain.read_to_end(&mut answer);
    assert!(!answer.starts_with(b"HTTP"));
}

fn tokens_are_stored_hashed_and_revoked_at_once(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let reader = rig.store.write(gateways::issue_reader_token).unwrap();
    let stored = ["ledger", "gateways", "entries", "readers"]
        .map(|table| rig.store.query(&format!("SELECT * FROM {table}"), &[]).unwrap());
    assert!(
        [&tokens[0], &rig.admin, &reader].iter().all(|token| !format!("{stored:?}").contains(&token[4..]))
    );

    let (other, path) = (rig.start(1_000), format!("{NORTH}/gateways/g0/token"));
    let status = |token: &str| other.client.get("/v1/account", token).unwrap().status;
    assert_eq!(status(&tokens[0]), 200);
    let second = rig.as_admin("POST", &path, json!({})).body["token"].take();
    assert_eq!([status(&tokens[0]), status(second.as_str().unwrap())], [401, 200]);
    assert_eq!(rig.as_admin("DELETE", &path, json!({})).status, 204);
    assert_eq!([status(second.as_str().unwrap()), status(&tokens[1])], [401, 200]);
    let mut listed = rig.get(&format!("{NORTH}/gateways"), &rig.admin)["gateways"][0].take();
    listed.as_object_mut().unwrap().remove("last_contact");
    assert_eq!(
        listed,
        json!({"id": 2, "name": "g0", "budget": 10.0, "has_token": false, "plan_mbit": null, "granted": null})
    );

    let admin = rig.store.write(gateways::issue_admin_token).unwrap();
    assert_eq!([&rig.admin, &admin].map(|token| rig.send("GET", NORTH, token, "").status), [401, 200]);
    rig.audit();
}

fn one_gateways_flood_limits_only_itself(engine: Engine) {
    let (mut rig, tokens) = Rig::with_four(engine);
    rig.replica = Some(rig.start(2));
    let status = |token: &str| rig.send("GET", "/v1/account", token, "").status;
    assert_eq!([0, 0, 0, 1].map(|gateway| status(&tokens[gateway])), [200, 200, 429, 200]);
    let guesses: Vec<u16> = (0..120).map(|guess| status(&format!("obg_{guess}"))).collect();
    assert!(guesses[..60] == [401; 60] && guesses.contains(&429));
    assert_eq!(status(&tokens[2]), 200);
}

fn nothing_shows_one_home_to_another(engine: Engine) {
    let (rig, mut tokens) = (Rig::new(engine), Vec::new());
    rig.segment("north", json!({"capacity_mbit": 40, "homes": 4}), 0);
    tokens.extend(["mine", "theirs-1", "theirs-2", "theirs-3"].map(|name| rig.join("north", name)));
    rig.play(&tokens, &[1.0, 7.654321, 2.0, 3.0]);
    let seen = ["/v1/account", "/v1/history", "/v1/schedule", "/metrics"]
        .map(|path| rig.get(path, &tokens[0]).to_string());
    assert!(
        seen[0].contains("mine")
            && seen.iter().all(|seen| !seen.contains("theirs") && !seen.contains("654321"))
    );
    assert!(!seen[3].contains("north"));
    for metric in
        ["gateways 4", "spends_total 4", "settled_slots 1", "closing_lag_seconds 0", "database_up 1"]
    {
        assert!(seen[3].contains(&format!("ownband_ledger_{metric}\\n")), "{}", seen[3]);
    }
}
