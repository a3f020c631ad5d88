//! What the enforcer makes of LibreQoS's files, and which minimums it changes. No I/O.

use isp_ledger::enforce::libreqos::{
    config::{self, Config},
    devices, nodes, overrides,
    plan::{Circuits, Minimum, Records, Verdict, plan},
};
use proptest::{prelude::*, test_runner::RngSeed};

fn circuit(texts: &[Option<&str>], most: f64) -> Circuits {
    let place = |(device, text): (usize, &Option<&str>)| Minimum {
        device: device.to_string(),
        text: text.map(str::to_owned),
        most,
    };
    [("a".to_owned(), texts.iter().enumerate().map(place).collect())].into()
}

#[test]
fn a_trivial_change_is_not_written() {
    let written = |kbit: u64| {
        let plan = plan(&circuit(&[Some("10")], 100.0), &Records::new(), |_, _| {
            Verdict::Grant("north", kbit * 1_000)
        });
        plan.unwrap().changed.get("a").and_then(|places| places[0].value())
    };
    assert_eq!(
        [9_800, 9_810, 10_000, 10_520, 10_530].map(written),
        [Some(9.8), None, None, None, Some(10.53)]
    );
}

#[test]
fn what_is_given_back_suits_a_copied_row_and_a_lowered_plan() {
    let granted =
        plan(&circuit(&[Some("50")], 100.0), &Records::new(), |_, _| Verdict::Grant("north", 7_000_000));
    let records = granted.unwrap().after;
    let restored = |now: Circuits| plan(&now, &records, |_, _| Verdict::Restore).unwrap().changed;
    assert_eq!(restored(circuit(&[Some("7.0"), Some("7")], 100.0)), circuit(&[Some("50"); 2], 100.0));
    assert_eq!(restored(circuit(&[Some("7")], 20.0)), circuit(&[Some("20")], 20.0));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    /// Each step may have an edit by the operator, and then has a grant, with a crash after none, one or two of
    /// its three writes.
    #[test]
    fn the_operators_last_minimums_come_back_through_any_edits_and_crashes(
        steps in prop::collection::vec((prop::option::of((0..3_usize, any::<bool>())), 0..120_u64, 0..6_u8), 1..20),
    ) {
        let mut theirs = circuit(&[Some("1.50"), Some("2.5"), None], 100.0);
        let (mut file, mut records) = (theirs.clone(), Records::new());
        for ((edit, mbit, writes), step) in steps.into_iter().zip(3..) {
            if let Some((row, is_set)) = edit {
                for circuits in [&mut theirs, &mut file] {
                    circuits.get_mut("a").unwrap()[row].text = is_set.then(|| format!("{step}.25"));
                }
            }
            let plan = plan(&file, &records, |_, _| Verdict::Grant("north", mbit * 1_000_000)).unwrap();
            if writes > 0 {
                records = plan.before;
            }
            if writes > 1 {
                file.extend(plan.changed);
                let wanted = (mbit as f64).clamp(0.1, 100.0);
                let near = wanted * 0.95..=(wanted * 1.02).min(100.0);
                prop_assert!(file["a"].iter().all(|place| near.contains(&place.value().unwrap())));
            }
            if writes > 2 {
                records = plan.after;
            }
        }
        let plan = plan(&file, &records, |_, _| Verdict::Restore).unwrap();
        file.extend(plan.changed);
        prop_assert_eq!((file, plan.after), (theirs, Records::new()));
    }
}

#[test]
fn an_integration_is_found_in_the_config() {
    let text = "lqos_directory = \"/opt/libre#qos/src\" # here\n[queues]\nuplink_bandwidth_mbps = 1_000\n\
        [influxdb]\nenable_influxdb = true\n[uisp_integration]\n#enable_uisp = true\nenable_uisp = false\n\
        [ sonar_integration ]\r\nenable_sonar=true # since May\r\n";
    let expected = Config {
        directory: Some("/opt/libre#qos/src".into()),
        integration: Some("sonar"),
        upload_mbit: Some(1_000.0),
        ..Config::default()
    };
    assert_eq!(config::parse(text), expected);
    assert_eq!(config::parse(&text.replace("sonar=true", "sonar=false")).integration, None);
    assert_eq!(config::parse("visp_integration.enable_visp = true").integration, Some("visp"));
}

#[test]
fn overrides_that_are_not_understood_are_refused() {
    for (text, message) in [
        ("", "EOF"),
        ("[]", "expected an object"),
        (r#"{"circuit_adjustments": 1}"#, "is no list"),
        (r#"{"circuit_adjustments": [{}, {"type": "circuit_adjust_speed"}]}"#, "adjustment 2 is not as"),
    ] {
        let error = overrides::parse(text.as_bytes()).err().unwrap();
        assert!(error.to_string().contains(message), "{text}: {error}");
    }
}

#[test]
fn a_node_is_overdrawn_by_either_direction_and_within_its_parents_rate() {
    let network = br#"{"site": {"downloadBandwidthMbps": 50, "uploadBandwidthMbps": 50, "type": "site",
        "children": {"ap": {"downloadBandwidthMbps": 100, "uploadBandwidthMbps": 10}}}}"#;
    let warning = |download: u32, upload: u32, gateway: &str| {
        let file = format!(
            "Circuit ID,Parent Node,Download Min Mbps,Upload Min Mbps,Download Max Mbps\n\
            1,ap,20,4,100\n1,ap,20,4,100\n2,ap,{download},{upload},100\n3,site,1,1,100\n"
        );
        let circuits = devices::parse(file.as_bytes(), |_| false).unwrap().circuits;
        nodes::warning(&nodes::parse(network).unwrap(), &Config::default(), &circuits, |circuit| {
            circuit == gateway
        })
    };
    assert_eq!((warning(29, 5, "1"), warning(30, 6, "3")), (None, None));
    assert!(
        warning(30, 5, "1")
            .unwrap()
            .contains("download minimums of `ap` add up to 50.0 Mbit/s, and it allows 49")
    );
    assert!(
        warning(29, 6, "1")
            .unwrap()
            .contains("upload minimums of `ap` add up to 10.0 Mbit/s, and it allows 9")
    );
}
