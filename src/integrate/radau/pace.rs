//! The clock within one step.
//!
//! A region that grows from no width has a Jacobian like 1/age, so no step in time can span much of its
//! age. In the logarithm of the age that Jacobian is steady, and one step spans a decade.

/// A step whose *shares*, from 0 to 1, are even in the logarithm of an age. If that is infinite they
/// are even in time.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub start: f64,
    pub end: f64,
    /// At the start.
    age: f64,
    /// The logarithm of the factor by which it ages.
    ageing: f64,
}

impl Pace {
    pub fn new(start: f64, end: f64, age: f64) -> Self {
        Self {
            start,
            end,
            age,
            ageing: ((end - start) / age).ln_1p(),
        }
    }

    pub fn step(&self) -> f64 {
        self.end - self.start
    }

    pub fn ageing(&self) -> f64 {
        self.ageing
    }

    pub fn progress(&self, share: f64) -> f64 {
        self.start + self.reach(share)
    }

    /// From the start to a share.
    pub fn reach(&self, share: f64) -> f64 {
        match self.ageing {
            0.0 => share * self.step(),
            _ if share == 1.0 => self.step(),
            ageing => self.age * (share * ageing).exp_m1(),
        }
    }

    pub fn share(&self, progress: f64) -> f64 {
        match self.ageing {
            0.0 => (progress - self.start) / self.step(),
            ageing => ((progress - self.start) / self.age).ln_1p() / ageing,
        }
    }

    /// The rate of the progress with the share.
    pub fn rate(&self, share: f64) -> f64 {
        match self.ageing {
            0.0 => self.step(),
            ageing => self.age * ageing * (share * ageing).exp(),
        }
    }

    /// The step to follow it that is a `factor` as long, by its own clock.
    pub fn next_step(&self, factor: f64) -> f64 {
        /// Beyond a factor of 20, the last step is no guide.
        const MOST_AGEING: f64 = 3.0;
        match self.ageing {
            0.0 => factor * self.step(),
            ageing => (self.age + self.step()) * (factor * ageing).min(MOST_AGEING).exp_m1(),
        }
    }
}
