//! Our systems inside larger ones, and under other integrators.

use driftmesh::*;

use crate::examples::{diffsol_root, drug_therapy, own_integrator};
use crate::seam::assert_jacobian_matches_differences;
use crate::support::*;

#[test]
fn a_drug_and_a_tumour_act_on_each_other() {
    let [harmless, potent] =
        [0.0, 1.0].map(|potency| drug_therapy::treat(2.0, potency).unwrap()[4]);
    assert_near(
        harmless[1],
        last(&model("tumour-steady").until(40.0), &staggered(60)).right(),
        1e-6,
    );
    assert!(potent[1] < 0.95 * harmless[1], "the drug slows the tumour");
    assert!(
        potent[4] < 0.98 * harmless[4],
        "the smaller tumour takes up less"
    );
    assert_near(potent[2..].iter().sum(), 2.0, 1e-9);
}

#[test]
fn diffsol_finds_the_root() {
    assert_near(diffsol_root::arrival(2.5).unwrap(), 1.25f64.powi(4), 1e-7);
}

#[test]
fn another_crate_integrates_the_same_system() {
    assert_near(
        own_integrator::wetting().unwrap().left(),
        RICHARDS_FRONTS[0],
        1e-7,
    );
}

/// Two mounds fed from one reservoir, which also responds to their fronts.
fn two_mounds(cells: usize) -> impl OdeSystem + Send {
    let field = Field::new("u")
        .diffusivity("u")
        .initial("1 - x^2")
        .left(End::inflow("feed"))
        .right(End::SharpFront);
    let problem = Problem::new(0.0, 1.0)
        .parameter("level", 0.0)
        .parameter("feed", "2*level")
        .field(field)
        .time(0.0, 1.0);
    let mut systems = vec![
        discretise(&problem, &staggered(cells)).unwrap(),
        discretise(&problem, &spectral(8)).unwrap(),
    ];
    let level = systems[0].parameter("level").unwrap();
    Coupled::new(
        systems,
        &[1.0, 0.0],
        move |_, outer, systems| {
            systems
                .iter_mut()
                .for_each(|system| system.set_parameter(level, outer[0]))
        },
        |_, outer, readings, rates| {
            rates.copy_from_slice(&[
                -4.0 * outer[0],
                readings[0].masses()[0] + readings[1].masses()[0] * readings[0].right(),
            ])
        },
    )
}

#[test]
fn the_coupled_jacobian_is_exact_and_nothing_is_allocated() {
    let mut system = two_mounds(12);
    let y = integrate(&mut system, &[0.0, 0.2], &Options::default())
        .unwrap()
        .remove(1);
    assert_jacobian_matches_differences(&mut system, 0.2, &y);
    let (mut rates, mut jacobian) = (y.clone(), Jacobian::new(system.structure()));
    system.jacobian(0.2, &y, &mut jacobian).unwrap();
    let counted = allocation_counter::measure(|| {
        system.rhs(0.2, &y, &mut rates).unwrap();
        system.jacobian(0.2, &y, &mut jacobian).unwrap();
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_large_coupled_system_gives_the_same_answer() {
    let outer = |cells| {
        integrate(
            &mut two_mounds(cells),
            &[0.0, 1.0],
            &Options::default().rtol(1e-8),
        )
        .unwrap()[1][1]
    };
    assert_near(outer(5000), outer(200), 1e-5);
}

#[test]
fn an_exponent_at_a_front_cannot_be_set_between_calls() {
    let mut system = discretise(&cosine(2.0), &staggered(10)).unwrap();
    assert_says(
        &system.parameter("n").unwrap_err().to_string(),
        "form of the front",
    );
    assert_says(
        &system.parameter("nn").unwrap_err().to_string(),
        "unknown parameter",
    );
}

/// The heat equation on a row of points, as a user would write a new model.
struct Rod(usize);

impl OdeSystem for Rod {
    fn dimension(&self) -> usize {
        self.0
    }

    fn initial_state(&self, y: &mut [f64]) {
        y.iter_mut().zip(1..).for_each(|(y, k)| {
            *y = (std::f64::consts::PI * f64::from(k) / (self.0 + 1) as f64).sin()
        });
    }

    fn rhs(&mut self, _: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        let at = |k: usize| y.get(k).unwrap_or(&0.0);
        dydt.iter_mut()
            .enumerate()
            .for_each(|(k, rate)| *rate = at(k.wrapping_sub(1)) - 2.0 * y[k] + at(k + 1));
        Ok(())
    }

    fn structure(&self) -> Structure {
        Structure::banded(self.0, 1)
    }
}

#[test]
fn a_model_of_the_users_own_gets_every_diffsol_integrator() {
    let decay = (-10.0 * 4.0 * (std::f64::consts::PI / 20.0).sin().powi(2)).exp();
    let fixed = [Integrator::Euler, Integrator::Rk4]
        .map(|integrator| Options::default().integrator(integrator).dt(1e-3));
    for options in ADAPTIVE
        .map(|integrator| Options::default().integrator(integrator))
        .iter()
        .chain(&fixed)
    {
        assert_near(
            integrate(&mut Rod(9), &[5.0, 15.0], options).unwrap()[1][4],
            decay,
            1e-4,
        );
    }
    assert!(matches!(
        integrate(&mut Rod(9), &[1.0, 0.0], &Options::default()),
        Err(Error::Input(_))
    ));
}

#[test]
fn a_piecewise_system_is_fed_from_a_tank() {
    let slab = Field::new("u")
        .diffusivity(0.1)
        .initial(0.0)
        .left(End::inflow("2*level"));
    let problem = Problem::new(0.0, 1.0)
        .parameter("level", 1.0)
        .right_speed("u")
        .field(slab)
        .time(0.0, 1.0);
    let mut systems = vec![discretise(&problem, &piecewise(6, 4)).unwrap()];
    let level = systems[0].parameter("level").unwrap();
    let mut coupled = Coupled::new(
        systems,
        &[1.0],
        move |_, outer, systems| systems[0].set_parameter(level, outer[0]),
        |_, _, readings, rates| rates[0] = 2.0 * (readings[0].masses()[0] - 1.0),
    );
    for integrator in [Integrator::Bdf, Integrator::Radau] {
        let y = integrate(
            &mut coupled,
            &[0.0, 1.0],
            &Options::default().integrator(integrator).rtol(1e-9),
        )
        .unwrap()
        .remove(1);
        assert_jacobian_matches_differences(&mut coupled, 1.0, &y);
        assert_near(y[0], (-2f64).exp(), 1e-6);
    }
}
