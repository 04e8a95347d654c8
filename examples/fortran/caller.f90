! caller MODEL ROW...: prints the field of each row, like 1.5,0.4, one line for each index of its first axis.
program caller
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
  use, intrinsic :: iso_c_binding, only: c_double, c_ptr
  use, intrinsic :: iso_fortran_env, only: error_unit
  use ghmaps
  implicit none

  type(c_ptr) :: model
  real(c_double), allocatable :: parameters(:), field(:, :)
  character(:), allocatable :: error
  character(4096) :: argument
  logical :: outside
  integer :: row, i, status

  if (command_argument_count() < 2) call fail("Usage: caller MODEL ROW...")
  call get_command_argument(1, argument)
  model = ghmaps_open(argument)

  do row = 2, command_argument_count()
    call get_command_argument(row, argument)
    allocate (parameters(1 + count([(argument(i:i) == ",", i=1, len_trim(argument))])))
    parameters = ieee_value(0.0_c_double, ieee_quiet_nan)  ! which a gap in the row leaves as it is
    read (argument, *, iostat=status) parameters
    if (status /= 0 .or. any(ieee_is_nan(parameters))) call fail(trim(argument) // ": write a row like 1.5,0.4")

    call ghmaps_predict(model, parameters, field, outside, error)
    if (error /= "") call fail(trim(argument) // ": " // error)
    if (outside) write (error_unit, "(3a)") "Warning: ", trim(argument), " is outside the training data"
    do i = 1, size(field, 1)
      write (*, "(*(es25.16e3))") field(i, :)
    end do
    deallocate (parameters)
  end do
  call ghmaps_close(model)

contains

  subroutine fail(message)
    character(*), intent(in) :: message
    write (error_unit, "(a)") message
    stop 1
  end subroutine

end program
