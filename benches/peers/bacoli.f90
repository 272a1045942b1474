! BACOLI's side of the comparison.
! usage: bacoli burgers|schnakenberg POINTS TOLERANCE SECONDS. It prints the best time, and then the values that are compared.
module equations
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), parameter :: viscosity = 1e-3_dp, growth = 0.01_dp, pi = 4*atan(1.0_dp)
contains
  ! One field means Burgers' equation, and two mean Schnakenberg's on the unit interval.
  subroutine time_derivative(t, x, u, u_x, u_xx, u_t, fields)
    integer :: fields
    real(dp) :: t, x, u(fields), u_x(fields), u_xx(fields), u_t(fields), made

    if (fields == 1) then
      u_t = viscosity*u_xx - u*u_x
    else
      made = u(1)*u(1)*u(2)
      u_t = [0.01_dp, 1.0_dp]*u_xx/exp(2*growth*t) + [0.1_dp - u(1) + made, 0.9_dp - made] - growth*u
    end if
  end subroutine

  subroutine at_left(t, u, u_x, miss, fields)
    integer :: fields
    real(dp) :: t, u(fields), u_x(fields), miss(fields)

    call at_right(t, u - 1, u_x, miss, fields)
  end subroutine

  subroutine at_right(t, u, u_x, miss, fields)
    integer :: fields
    real(dp) :: t, u(fields), u_x(fields), miss(fields)

    miss = u_x
    if (fields == 1) miss = u
  end subroutine

  subroutine initial(x, u, fields)
    integer :: fields
    real(dp) :: x, u(fields)

    u = 1/(1 + exp((x - 0.25_dp)/(2*viscosity)))
    if (fields == 2) u = [1 + cos(pi*x)/20, 0.9_dp]
  end subroutine
end module

program contender
  use equations
  use bacoli_interface
  implicit none
  integer, parameter :: most_cells = 300, first_cells = 10, highest_order = 5
  character(32) :: problem, word
  integer :: fields, points, status, k
  integer(8) :: started, before, after, ticks
  real(dp) :: tolerance(2), seconds, best, places(3), u(6), u_x(6)
  logical :: is_burgers

  call get_command_argument(1, problem)
  call get_command_argument(2, word); read (word, *) points
  call get_command_argument(3, word); read (word, *) tolerance(1)
  call get_command_argument(4, word); read (word, *) seconds
  is_burgers = problem == "burgers"
  fields = merge(1, 2, is_burgers)
  places = merge([0.746_dp, 0.75_dp, 0.754_dp], [0.0_dp, 0.5_dp, 1.0_dp], is_burgers)
  tolerance(2) = tolerance(1)
  best = huge(best)

  call system_clock(started, ticks)
  after = started
  do while (after - started <= seconds*ticks)
    call system_clock(before)
    call initialize(fields, most_cells, points, 0, 0, highest_order, .false., tolerance, fields, tolerance, fields, 0.0_dp, &
                    [(real(k, dp)/first_cells, k=0, first_cells)], first_cells + 1, places, size(places), &
                    merge(1, 0, is_burgers), 0.0_dp, .false., 0.0_dp, .false., status)
    call solve(merge(1.0_dp, 310.0_dp, is_burgers), time_derivative, time_derivative, at_left, at_right, initial, &
               time_derivative, .false., at_left, .false., at_right, .false., status, .false.)
    call system_clock(after)
    if (status <= 0) error stop
    best = min(best, real(after - before, dp)/ticks)
    call vals(u, u_x, fields, size(places), 1)
    call sol_teardown()
  end do
  print "(4es24.15)", best, u(1:3)
end program
