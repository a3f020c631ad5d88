//! Uses the page as on a phone: counts the taps, and holds each view to axe's rules.

use std::cell::Cell;

use lab::{Browser, Lab, Screen};
use serde_json::json;

use crate::page::{browser, see};

pub struct Phone<'a> {
    pub browser: Browser<'a>,
    is_dark: bool,
    taps: Cell<u32>,
}

impl<'a> Phone<'a> {
    /// It runs on the lab's laptop, and has that one's address.
    pub fn start(lab: &'a Lab, is_dark: bool) -> Self {
        let browser = browser(lab);
        browser.set_screen(Screen::Phone, is_dark).unwrap();
        Self { browser, is_dark, taps: Cell::new(0) }
    }

    #[track_caller]
    pub fn tap(&self, xpath: &str) {
        // WebDriver would scroll it only to the screen's edge, where the tabs cover it.
        let element = format!("document.evaluate({}, document, null, 9).singleNodeValue", json!(xpath));
        let is_there = format!("({element}?.scrollIntoView({{block: 'center'}}), {element} !== null)");
        let found =
            lab::wait_for(xpath, || (self.browser.evaluate(&is_there).unwrap() == true).then_some(()));
        assert!(found.is_ok(), "there is no {xpath} in:\n{}", self.browser.text().unwrap());
        self.browser.click(xpath).unwrap();
        self.taps.set(self.taps.get() + 1);
    }

    /// Taps the button or the link that has these words, or this label.
    #[track_caller]
    pub fn press(&self, words: &str) {
        // An open sheet covers all else.
        let is_in_reach = "ancestor::dialog or not(//dialog)";
        self.tap(&format!("(//button | //a)[.='{words}' or @aria-label='{words}'][{is_in_reach}]"));
    }

    /// Picks an option of the list with this label. That takes a tap to open the list, and one in it.
    #[track_caller]
    pub fn choose(&self, label: &str, option: &str) {
        self.tap(&format!("//label[starts-with(., '{label}')]//option[.='{option}']"));
        self.taps.set(self.taps.get() + 1);
    }

    /// Taps the field with this label, and types into it.
    #[track_caller]
    pub fn write(&self, label: &str, text: &str) {
        self.tap(&format!("//label[starts-with(., '{label}')]/input"));
        self.browser.press(text).unwrap();
    }

    /// Returns how many taps these steps take.
    pub fn count(&self, steps: impl FnOnce()) -> u32 {
        self.taps.set(0);
        steps();
        self.taps.get()
    }

    /// Waits for these words, and checks the view's width and its accessibility.
    #[track_caller]
    pub fn see(&self, name: &str, words: &[&str]) {
        see(&self.browser, name, words);
        self.browser.set_screen(Screen::Phone, self.is_dark).unwrap();
        assert_eq!(self.browser.violations().unwrap(), json!([]), "in {name}");
    }

    /// Counts the rows of this list that lie wholly above the tabs before any scrolling.
    pub fn rows_in_sight(&self, list: &str) -> u64 {
        let count = format!(
            "[...document.querySelectorAll('#{list} > li')].filter(row => row.getBoundingClientRect().bottom + scrollY \
             <= document.querySelector('nav').getBoundingClientRect().top).length"
        );
        self.browser.evaluate(&count).unwrap().as_u64().unwrap()
    }
}
