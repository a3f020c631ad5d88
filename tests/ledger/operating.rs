//! What an operator sees of each gateway, removing a segment, and read tokens.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use base64::{Engine as _, engine::general_purpose::STANDARD};
use credit_core::{Credits, wire::Spend};
use isp_ledger::{
    books::{
        gateways::Caller,
        spends::{self, Taken},
        tokens,
    },
    serve::{Options, Server},
};
use ledger_lab::Engine;
use serde_json::{Value, json};

use crate::rig::*;

on_both!(
    each_gateway_shows_its_grant_and_its_history,
    last_contacts_are_written_in_batches,
    a_removed_segment_frees_its_name_and_harms_no_other,
    read_tokens_work_side_by_side_until_revoked
);

/// Fetches one of the operators' pages. Each tag in it becomes a bar.
fn page(server: &Server, path: &str, password: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(server.address).unwrap(), String::new());
    let login = STANDARD.encode(format!("me:{password}"));
    write!(stream, "GET {path} HTTP/1.0\r\nAuthorization: Basic {login}\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    let texts = answer.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join("|")
}

fn each_gateway_shows_its_grant_and_its_history(engine: Engine) {
    let rig = Rig::new(engine);
    let mut tokens = rig.segment("north", json!({"capacity_mbit": 40, "homes": 4}), 2);
    tokens.push(rig.join("north", "a<b>"));
    rig.play(&tokens, &[6.0, 2.0]);
    rig.as_admin("PUT", NORTH, json!({"capacity_mbit": 40, "homes": 4, "allocation": "proportional"}));
    rig.as_admin("PUT", &format!("{NORTH}/gateways/g0/plan"), json!({"plan_mbit": 100}));
    rig.play(&tokens, &[2.0, 3.0]);

    let shown = |name: &str| rig.get(&format!("{NORTH}/gateways/{name}"), &rig.admin);
    assert_eq!(
        ["g0", "g1", "a%3Cb%3E"].map(|name| shown(name)["granted"].as_f64()),
        [Some(8.0), Some(12.0), None]
    );
    let history =
        |query: &str| rig.send("GET", &format!("{NORTH}/gateways/g0/history{query}"), &rig.admin, "");
    assert_eq!(
        history("?limit=1").body["slots"],
        json!([{"slot": {"start": EVENING + SLOT, "end": EVENING + 2 * SLOT}, "spend": 2.0, "granted": 8.0,
                "allocation": "proportional", "price": 0.25, "inflow": 3.0, "budget": 7.0}])
    );
    assert_refused(&history("?limit=0"), "malformed_request", "from 1 to 336");
    assert_eq!(
        succeed(rig.command("gateway history north g0 --before 2027-01-15T18:30:00Z")),
        "start,end,spend,grant,allocation,price,inflow,budget\n2027-01-15T18:00:00Z,2027-01-15T18:30:00Z,6,6,fixed,1,2,6"
    );
    let silent = succeed(rig.command("gateway history north a<b> --before 2028-01-01T00:00:00Z --limit 1"));
    assert!(silent.ends_with(",,equal share,proportional,0.25,0,10"), "{silent}");
    fail(rig.command("gateway history north g9"), "no gateway `g9`");

    let options = Options { listen: "127.0.0.1:0".parse().unwrap(), tls: None, rate_limit: 60, retain: None };
    let server = Server::start(rig.open(), options).unwrap();
    let reader = rig.store.write(tokens::issue_reader_token).unwrap();
    for (path, expected) in [
        // Of twice 20 Mbit/s, 8 and 20 were sold. Both bidders have a mean grant of 7.
        ("/segments/north", "Allocation|proportional|Last price|0.25|Sold|70%|Fairness|1.000"),
        ("/segments/north", "|g0|8.00|7.00|100.00|"),
        ("/segments/north", "|a&lt;b&gt;|equal share|–|–|"),
        ("/segments/north/gateways/g0", "|2027-01-15 18:30:00|2.00|8.00|proportional|0.25|3.00|7.00|"),
        ("/segments/north/gateways/a%3Cb%3E?limit=1", "|–|equal share|proportional|"),
    ] {
        let text = page(&server, path, &reader);
        assert!(text.contains(expected), "{expected}: {text}");
    }
    assert!(page(&server, "/segments/north/gateways/g0", &tokens[0]).contains(" 401 "));
}

fn last_contacts_are_written_in_batches(engine: Engine) {
    let (mut rig, tokens) = Rig::with_four(engine);
    let contacts = |rig: &Rig| -> Vec<Option<i64>> {
        let listed = rig.get(&format!("{NORTH}/gateways"), &rig.admin);
        listed["gateways"]
            .as_array()
            .unwrap()
            .iter()
            .map(|gateway| gateway["last_contact"].as_i64())
            .collect()
    };
    let run = |rig: &Rig, sql: &str| rig.store.write(|tx| tx.script(sql)).unwrap();

    // While contacts cannot be written, requests are answered, and the contacts wait.
    run(&rig, "ALTER TABLE contacts RENAME TO elsewhere");
    (0..20).for_each(|_| drop(rig.budgets(&[tokens[0].clone(), tokens[3].clone()])));
    std::thread::sleep(std::time::Duration::from_millis(2_200));
    run(&rig, "ALTER TABLE elsewhere RENAME TO contacts");
    rig.as_admin("DELETE", &format!("{NORTH}/gateways/g3"), json!({}));
    let first = wait_for("the contact", || contacts(&rig)[0]);
    assert!((EVENING - 660..EVENING - 601).contains(&first), "{first}");
    assert_eq!((contacts(&rig), rig.count("contacts")), (vec![Some(first), None, None], 1));

    // A service that stops writes those that still wait.
    rig.set_time(EVENING - 60);
    rig.budgets(&tokens[..2]);
    rig.replica = None;
    let listed = succeed(rig.command("gateway list north"));
    let heard = listed
        .lines()
        .skip(1)
        .map(|row| row.contains(",equal share,2027-01-15T17:5") && !row.contains("T17:50"));
    assert_eq!(heard.collect::<Vec<_>>(), [true, true, false], "{listed}");
}

fn a_removed_segment_frees_its_name_and_harms_no_other(engine: Engine) {
    let rig = Rig::new(engine);
    let settings = json!({"capacity_mbit": 40, "homes": 4});
    let (south, north) =
        (rig.segment("south", settings.clone(), 2), rig.segment("north", settings.clone(), 3));
    rig.play(&north, &[3.0, 1.0]);
    let (slot, stale) = (EVENING + SLOT, rig.caller(&north[0]));
    assert_eq!(rig.spend(&north[1], slot, 2.0).status, 201);

    for query in ["", "?with_gateways=2"] {
        assert_refused(
            &rig.as_admin("DELETE", &format!("{NORTH}{query}"), json!({})),
            "segment_not_empty",
            "has 3",
        );
    }
    fail(rig.command("segment remove north"), "--with-gateways 3");
    assert_eq!(
        rig.as_admin("DELETE", &format!("{NORTH}?with_gateways=3"), json!({})).body,
        json!({"retired": 30.0})
    );
    assert_refused(&rig.as_admin("GET", NORTH, json!({})), "not_found", "no segment `north`");
    assert_eq!(rig.get("/v1/admin/segments", &rig.admin)["segments"].as_array().unwrap().len(), 1);

    let again = rig.segment("north", settings, 3);
    assert_eq!((rig.get(NORTH, &rig.admin)["id"].as_i64(), rig.budgets(&again)), (Some(3), vec![10.0; 3]));
    assert_eq!(rig.get("/v1/history", &again[0])["slots"], json!([]));
    assert_eq!(rig.send("GET", "/v1/account", &north[0], "").status, 401);

    // These were let in before the removal, or before a restore that gave their ids away.
    let valid = rig.caller(&south[0]);
    let callers = [stale, Caller { segment: 9, ..stale }, Caller { token: stale.token, ..valid }, valid];
    let batch = callers.map(|caller| (caller, Spend { slot, amount: Credits::nearest(1.0) }));
    let verdicts = rig.store.write(|tx| spends::post(tx, &batch)).unwrap();
    assert_eq!(
        verdicts.into_iter().map(Result::ok).collect::<Vec<_>>(),
        [None, None, None, Some(Taken::New)]
    );

    rig.set_time(slot + 10 * SLOT);
    let metrics = rig.get("/metrics", "").to_string();
    assert!(metrics.contains("ledger_segments 2\\n") && metrics.contains("lag_seconds 0\\n"), "{metrics}");
    assert_eq!(rig.audit(), (3, 4));
    succeed(rig.command("segment add empty --capacity 10 --homes 1"));
    assert_eq!(succeed(rig.command("segment remove empty")), "Retired 0 credits.");
    assert!(succeed(rig.command("audit")).contains("Segments: 2, gateways: 5"));
    rig.store.write(|tx| tx.script("UPDATE segments SET removed = 0 WHERE id = 2")).unwrap();
    fail(rig.command("audit"), "whether it was removed");
}

fn read_tokens_work_side_by_side_until_revoked(engine: Engine) {
    const TOKENS: &str = "/v1/admin/read-tokens";
    let (rig, _) = Rig::with_four(engine);
    let status = |token: &String| rig.send("GET", "/v1/segments/north/grants", token, "").status;
    let add = |body: Value| rig.as_admin("POST", TOKENS, body);
    let readers = [
        succeed(rig.command("read-token")),
        succeed(rig.command("read-token --name reader-3")),
        succeed(rig.command("read-token")),
        add(json!({"name": "edge"})).body["token"].as_str().unwrap().to_owned(),
    ];
    assert!(readers.iter().all(|token| token.starts_with("obr_") && token.len() == 52));
    assert_eq!(readers.each_ref().map(status), [200; 4]);
    let listed = succeed(rig.command("read-token list"));
    let names: Vec<&str> = listed.lines().map(|row| row.split(',').next().unwrap()).collect();
    assert_eq!(names, ["name", "reader-1", "reader-3", "reader-4", "edge"]);

    succeed(rig.command("read-token revoke reader-1"));
    assert_eq!(rig.as_admin("DELETE", &format!("{TOKENS}/edge"), json!({})).status, 204);
    assert_eq!(readers.each_ref().map(status), [401, 200, 200, 401]);
    fail(rig.command("read-token revoke edge"), "no read token `edge`");
    fail(rig.command("read-token --name =1"), "cannot be a name");
    assert_refused(&add(json!({"name": "reader-3"})), "already_exists", "reader-3");

    rig.store
        .write(|tx| (2..tokens::MAX_READERS).try_for_each(|_| tokens::issue_reader_token(tx).map(drop)))
        .unwrap();
    assert_refused(&add(json!({})), "too_many_tokens", "100 read tokens");
    assert_eq!(rig.get(TOKENS, &rig.admin)["read_tokens"].as_array().unwrap().len(), 100);
}

#[test]
fn each_read_token_has_its_own_rate_limit() {
    let rig = Rig::new(Engine::Sqlite);
    let [flooding, other] = [(); 2].map(|()| rig.store.write(tokens::issue_reader_token).unwrap());
    // The wrong parameter is refused once the token is admitted, so these cost little.
    let status = |token: &str| rig.send("GET", "/v1/segments/north/grants?a", token, "").status;
    assert!((0..30_000).any(|_| status(&flooding) == 429));
    assert!((0..200).all(|_| status(&other) == 400));
}
