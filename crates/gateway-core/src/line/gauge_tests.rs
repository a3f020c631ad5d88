//! Tests the gauge.
