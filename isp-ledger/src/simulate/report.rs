//! A simulation as one HTML page, with the paper's three plots and nothing to fetch.

use anyhow::Result;
use credit_sim::jain;

use super::{chart::Chart, comparison::Comparison};

/// How many gateways are plotted. As in the paper, the first four stand for the rest.
const SHOWN: usize = 4;
const CDF_POINTS: usize = 200;
const STYLE: &str = "body { font: 16px/1.5 sans-serif; max-width: 780px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
    th { text-align: left; padding-right: 2em } svg { max-width: 100%; height: auto } figure { margin: 2em 0 }";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn html(comparison: &Comparison, source: &str) -> Result<String> {
    let Comparison { summary, run, equal } = comparison;
    let active = summary.gateways - summary.silent;
    let mut fairness = Chart::new("Fairness", "Slot", "Jain's index");
    let mut budgets = Chart::new("Budgets", "Slot", "Credits");
    for (slot, so_far) in run.cumulative_grants().enumerate() {
        fairness.add("Grants so far", slot as f64, jain(&so_far[..active]));
        fairness.add("This slot's grants", slot as f64, jain(&run.grants[slot][..active]));
        for (gateway, budget) in run.budgets[slot].iter().enumerate().take(SHOWN) {
            budgets.add(format_args!("Gateway {gateway}"), slot as f64, *budget);
        }
    }

    let mut gains =
        Chart::new("Utility against equal shares", "Ratio in a slot", "Part of the slots at or below it");
    let groups = (0..active.min(SHOWN)).map(|gateway| (format!("Gateway {gateway}"), gateway..gateway + 1));
    for (name, gateways) in [("All gateways".to_owned(), 0..active)].into_iter().chain(groups) {
        let pairs = run
            .utilities
            .iter()
            .zip(&equal.utilities)
            .flat_map(|(ours, equal)| gateways.clone().map(|gateway| (ours[gateway], equal[gateway])));
        let mut ratios: Vec<f64> =
            pairs.filter(|(_, equal)| *equal > 0.0).map(|(ours, equal)| ours / equal).collect();
        ratios.sort_by(f64::total_cmp);
        for (rank, ratio) in ratios.iter().enumerate().rev().step_by(ratios.len() / CDF_POINTS + 1) {
            gains.add(&name, *ratio, (rank + 1) as f64 / ratios.len() as f64);
        }
    }

    let mut page = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content='width=device-width'>\n\
         <title>Ownband simulation</title>\n<style>{STYLE}</style>\n<h1>Ownband simulation</h1>\n<table>\n"
    );
    for (label, figure) in [("Workload", source.to_owned())].into_iter().chain(summary.lines()) {
        page += &format!("<tr><th>{label}<td>{}\n", escape(&figure));
    }
    page += "</table>\n";
    for (chart, caption) in [
        (
            fairness,
            "An index of 1 means equal grants. Gateways may differ within a slot, and still get the same over time.",
        ),
        (budgets, "A budget rises while its gateway saves, and falls when it spends more than comes in."),
        (gains, "Right of 1, a gateway did better in that slot than with equal shares."),
    ] {
        page += &format!("<figure>{}<figcaption>{caption}</figcaption></figure>\n", chart.svg()?);
    }
    Ok(page)
}
