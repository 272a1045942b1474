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
fn a_loop_of_the_users_own_integrates_the_same_system() {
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

/// A closed rod that holds a mass of 1, with a `source` that is the same everywhere.
fn dosed(source: &str) -> System {
    let field = Field::new("u").diffusivity(1.0).initial(1.0).source(source);
    let problem = Problem::new(0.0, 1.0).parameter("at", 5.0).field(field);
    discretise(&problem.time(0.0, 10.0), &Options::default().cells(8)).unwrap()
}

/// Each adds a mass of 1, with its centre at t = 5.05.
const DOSES: [&str; 2] = [
    "if(t > at and t < at + 0.1, 10, 0)",
    "exp(-((t - at - 0.05)/0.01)^2)/(0.01*sqrt(pi))",
];

#[test]
fn no_driver_steps_over_a_dose() {
    for (dose, integrator) in DOSES
        .into_iter()
        .flat_map(|dose| ADAPTIVE.map(|by| (dose, by)))
    {
        let (options, mut system) = (
            Options::default().integrator(integrator).rtol(1e-8),
            dosed(dose),
        );
        let states = integrate(&mut system, &[0.0, 10.0], &options).unwrap();
        assert_near(
            system.read(10.0, &states[1]).unwrap().masses()[0],
            2.0,
            1e-5,
        );

        let exposure =
            |_, _: &[f64], read: &[Reading], rate: &mut [f64]| rate[0] = read[0].masses()[0];
        let mut both = Coupled::new(vec![system], &[0.0], |_, _, _| {}, exposure);
        assert_near(
            integrate(&mut both, &[0.0, 10.0], &options).unwrap()[1][0],
            14.95,
            1e-5,
        );
    }
}

#[test]
fn a_dose_moves_with_its_parameter_and_may_lie_beyond_the_problems_end() {
    let mut system = dosed("if(t > at and t < at + 0.1, 10, 0)");
    let at = system.parameter("at").unwrap();
    for time in [7.0, 2.0, 30.0] {
        system.set_parameter(at, time);
        let states = integrate(&mut system, &[0.0, time, 40.0], &Options::default()).unwrap();
        let masses = [1, 2].map(|output| system.read(0.0, &states[output]).unwrap().masses()[0]);
        assert_near(masses[0], 1.0, 1e-9);
        assert_near(masses[1], 2.0, 1e-6);
    }
}

/// It turns once in a time 2π, and ends where it began.
struct Wheel;

impl OdeSystem for Wheel {
    fn dimension(&self) -> usize {
        2
    }

    fn initial_state(&self, y: &mut [f64]) {
        y.copy_from_slice(&[1.0, 0.0]);
    }

    fn rhs(&mut self, _: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        dydt.copy_from_slice(&[-y[1], y[0]]);
        Ok(())
    }
}

#[test]
fn radau_on_three_stages_has_order_five() {
    // Its own control would take longer steps than these. Many turns hide the short first ones.
    let end = 200.0 * std::f64::consts::PI;
    assert_order(5.0, 1600, |steps| {
        let options = Options::default().integrator(Integrator::Radau).rtol(1e-3);
        let options = options.max_dt(end / steps as f64);
        let last = &integrate(&mut Wheel, &[0.0, end], &options).unwrap()[1];
        (last[0] - 1.0).hypot(last[1])
    });
}

#[test]
fn diffsols_own_loop_steps_over_no_dose() {
    for dose in DOSES {
        let mut system = dosed(dose);
        let y = under_diffsol(&mut system, 10.0);
        assert_near(system.read(10.0, &y).unwrap().masses()[0], 2.0, 1e-6);
    }
}

/// A system as the `ivp` crate wants it.
struct Foreign(std::cell::RefCell<System>);

impl ivp::prelude::FirstOrderSystem for Foreign {
    fn derivative(&self, t: f64, y: &[f64], dydt: &mut [f64]) {
        if self.0.borrow_mut().rhs(t, y, dydt).is_err() {
            dydt.fill(f64::NAN);
        }
    }
}

#[test]
fn another_crates_integrators_drive_a_system() {
    use ivp::prelude::{Ivp, Method};
    for method in [Method::BDF, Method::DOP853] {
        let system = discretise(&cosine(2.0), &spectral(16)).unwrap();
        let ([start, end], mut y) = (system.span(), vec![0.0; system.dimension()]);
        system.initial_state(&mut y);
        let system = Foreign(system.into());
        let run = Ivp::first_order(&system, start, end, &y)
            .method(method)
            .rtol(1e-9)
            .atol(1e-11);
        let y = run.solve().unwrap().y.pop().unwrap();
        assert_near(
            system.0.borrow_mut().read(end, &y).unwrap().right(),
            COSINE_FRONTS[1],
            1e-6,
        );
    }
}

#[test]
fn two_halves_make_the_whole() {
    let mut system = discretise(&cosine(2.0), &spectral(16)).unwrap();
    let ([start, end], options) = (system.span(), Options::default().rtol(1e-9));
    let middle = 0.5 * (start + end);
    let half = integrate(&mut system, &[start, middle], &options)
        .unwrap()
        .remove(1);
    let y = integrate_from(&mut system, &half, &[middle, end], &options)
        .unwrap()
        .remove(1);
    assert_near(
        system.read(end, &y).unwrap().right(),
        COSINE_FRONTS[1],
        1e-6,
    );
    let short = integrate_from(&mut system, &half[1..], &[middle, end], &options);
    assert_says(
        &short.unwrap_err().to_string(),
        "components, but the system has",
    );
}

#[test]
fn a_parameter_of_the_start_takes_effect_there_or_warns() {
    let field = Field::new("u").diffusivity(1.0).initial("level");
    let problem = Problem::new(0.0, "L")
        .parameter("L", 1.0)
        .parameter("level", 1.0)
        .field(field);
    let mut system = discretise(&problem.time(0.0, 1.0), &staggered(8)).unwrap();
    let handles = ["L", "level"].map(|name| system.parameter(name).unwrap());
    for value in [2.0, 3.0] {
        handles
            .iter()
            .for_each(|&handle| system.set_parameter(handle, value));
        assert_eq!(system.warnings().len(), if value == 2.0 { 0 } else { 2 });
        let y = integrate(&mut system, &[0.0, 1.0], &Options::default())
            .unwrap()
            .remove(1);
        assert_near(
            system.read(1.0, &y).unwrap().masses()[0],
            value * value,
            1e-12,
        );
    }
}

#[test]
fn the_entries_of_a_jacobian_are_its_matrix() {
    let of = |name, options| Box::new(discretise(&model(name), &options).unwrap());
    let systems: [Box<dyn OdeSystem>; 5] = [
        of("porous-medium", staggered(12)),
        of("stefan", spectral(6)),
        of("biofilm", piecewise(3, 3)),
        of("tumour-steady", staggered(8)),
        Box::new(two_mounds(9)),
    ];
    for mut system in systems {
        let (size, mut jacobian) = (system.dimension(), Jacobian::new(system.structure()));
        let mut y = vec![0.0; size];
        system.initial_state(&mut y);
        system.jacobian(1.0, &y, &mut jacobian).unwrap();
        let (dense, mut summed) = (jacobian.to_dense(), vec![0.0; size * size]);
        jacobian
            .entries()
            .for_each(|(row, column, value)| summed[row * size + column] += value);
        for (summed, dense) in summed.into_iter().zip(dense) {
            assert_near(summed, dense, 1e-9);
        }
    }
}

#[test]
fn a_system_in_the_plane_takes_its_own_integrator() {
    let (problem, options) = (model("disc"), Options::default().cells(6));
    let (whole, mut system) = (
        solved(&problem, &options),
        discretise(&problem, &options).unwrap(),
    );
    assert_eq!(system.usual_options().integrator, Some(Integrator::Rkc));
    let span = system.span();
    let y = integrate(&mut system, &span, &Options::default())
        .unwrap()
        .remove(1);
    assert_near(
        system.read(span[1], &y).unwrap().area(),
        whole.last().surface().unwrap().area(),
        1e-3,
    );
}
