//! What a gateway can do.

use std::thread;

use ledger_lab::{Client, Engine};
use serde_json::json;

use crate::rig::*;

on_both!(
    a_spend_is_granted_and_goes_to_the_others,
    each_wrong_spend_has_its_error_and_changes_nothing,
    retries_are_charged_once,
    above_the_capacity_grants_are_pro_rata,
    silent_gateways_gain_only_under_the_plain_rule
);

fn a_spend_is_granted_and_goes_to_the_others(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let schedule = rig.get("/v1/schedule", &tokens[0]);
    assert_eq!(
        [11, 12].map(|slot| schedule["slots"][slot]["start"].clone()),
        [EVENING + 11 * SLOT, EVENING + 48 * SLOT]
    );
    rig.play(&tokens, &[9.0, 1.5, 0.0, 0.0]);
    assert_eq!(rig.budgets(&tokens), [1.5, 11.5, 13.5, 13.5]);
    let first = json!({"slot": {"start": EVENING, "end": EVENING + SLOT}, "spend": 9.0, "granted": 9.0, "inflow": 0.5, "budget": 1.5});
    assert_eq!(rig.get("/v1/account", &tokens[0])["current"], first);

    rig.play(&tokens[1..], &[3.0]);
    let history = rig.get("/v1/history", &tokens[0])["slots"].take();
    assert_eq!(
        (&history[0]["spend"], &history[0]["inflow"], &history[1]),
        (&json!(null), &json!(0.0), &first)
    );
    assert_eq!(
        rig.get(&format!("/v1/history?before={}&limit=1", EVENING + SLOT), &tokens[0])["slots"],
        json!([first])
    );
    rig.set_time(EVENING + 2 * SLOT);
    assert_eq!(rig.get("/v1/account", &tokens[0])["current"], json!(null));
    assert_eq!(rig.audit(), (2, 5));
}

fn each_wrong_spend_has_its_error_and_changes_nothing(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let before = rig.get("/v1/account", &tokens[0]);
    let amount = |amount: &str| format!(r#"{{"slot": {EVENING}, "amount": {amount}}}"#);
    for (body, error, message) in [
        (amount("10.000001"), "overdraft", "more than the budget of 10"),
        (amount("-1"), "negative_amount", "negative"),
        (amount("\"1\""), "malformed_amount", "JSON number"),
        (amount("null"), "malformed_amount", "JSON number"),
        (amount("0.0000001"), "malformed_amount", "six decimals"),
        (amount("1e30"), "malformed_amount", "at most"),
        (amount("NaN"), "malformed_request", "line 1"),
        (amount("1, \"amount\": 2"), "malformed_request", "duplicate"),
        (amount("1, \"apps\": [\"video\"]"), "malformed_request", "unknown field `apps`"),
        (format!("[{EVENING}, 1]"), "malformed_request", "JSON object"),
        (amount("1") + &" ".repeat(1_000_000), "body_too_large", "1024 bytes"),
        (json!({"slot": EVENING - 37 * SLOT, "amount": 1}).to_string(), "slot_closed", "the open one is"),
        (json!({"slot": EVENING + SLOT, "amount": 1}).to_string(), "slot_not_open", "the open one is"),
    ] {
        assert_refused(&rig.send("POST", "/v1/spends", &tokens[0], body), error, message);
    }
    assert_refused(
        &rig.send("POST", "/v1/spends?device=tv", &tokens[0], amount("1")),
        "malformed_request",
        "device",
    );
    assert_refused(&rig.send("GET", "/v1/history?limit=337", &tokens[0], ""), "malformed_request", "336");
    assert_refused(&rig.send("PUT", "/v1/spends", &tokens[0], ""), "method_not_allowed", "method");
    assert_refused(&rig.send("GET", "/v2/account", &tokens[0], ""), "not_found", "openapi");
    assert_eq!((rig.get("/v1/account", &tokens[0]), rig.audit()), (before, (0, 0)));
}

fn retries_are_charged_once(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let client = || Client::new(rig.replica.as_ref().unwrap().server.address, &rig.file("cert.pem")).unwrap();
    let mut statuses = thread::scope(|scope| {
        let racers = [(); 12]
            .map(|()| (client(), &tokens[0]))
            .map(|(client, token)| scope.spawn(move || client.spend(token, EVENING, 6.0).unwrap().status));
        racers.map(|racer| racer.join().unwrap())
    });
    statuses.sort_unstable();
    assert_eq!((&statuses[..11], statuses[11]), (&[200; 11][..], 201));
    assert_refused(&rig.spend(&tokens[0], EVENING, 5.0), "already_spent", "a spend of 6 stands");
    rig.play(&tokens[1..], &[0.0; 3]);
    assert_eq!(rig.spend(&tokens[0], EVENING, 6.0).status, 200);
    assert_refused(&rig.spend(&tokens[1], EVENING, 1.0), "slot_closed", "closed");
    assert_eq!((rig.budgets(&tokens), rig.audit()), (vec![4.0, 12.0, 12.0, 12.0], (1, 4)));
}

fn above_the_capacity_grants_are_pro_rata(engine: Engine) {
    let rig = Rig::new(engine);
    // Half the homes have a gateway, so half the capacity is for sale.
    let tokens = rig.segment("north", json!({"capacity_mbit": 12, "homes": 4, "beta": 4}), 2);
    rig.play(&tokens, &[8.0, 4.0]);
    assert_eq!(
        [0, 1].map(|gateway| rig.get("/v1/account", &tokens[gateway])["current"]["granted"].take()),
        [4.0, 2.0]
    );
    assert_eq!((rig.budgets(&tokens), rig.audit()), (vec![10.0, 14.0], (1, 2)));
}

fn silent_gateways_gain_only_under_the_plain_rule(engine: Engine) {
    let (rig, guarded) = Rig::with_four(engine);
    let plain = rig.segment("south", json!({"capacity_mbit": 40, "homes": 4, "rule": "plain"}), 4);
    for tokens in [&guarded, &plain] {
        rig.play(tokens, &[9.0, 0.0]);
    }
    assert_eq!(
        [rig.budgets(&guarded), rig.budgets(&plain)],
        [[1.0, 19.0, 10.0, 10.0], [1.0, 13.0, 13.0, 13.0]]
    );
}
