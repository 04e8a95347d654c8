! Calls a ghmaps model from Fortran, through ../c/ghmaps.c: libcurl's own functions are variadic,
! which Fortran cannot call portably.
module ghmaps
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: ghmaps_open, ghmaps_predict, ghmaps_close

  integer, parameter :: max_rank = 8

  type, bind(c) :: c_field
    type(c_ptr) :: values
    integer(c_int64_t) :: shape(max_rank)
    integer(c_int) :: rank, outside
    character(kind=c_char) :: error(1024)
  end type

  interface
    type(c_ptr) function c_open(name, order) bind(c, name="ghmaps_open")
      import
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), value :: order
    end function

    integer(c_int) function c_predict(model, parameters, count, field) bind(c, name="ghmaps_predict")
      import
      type(c_ptr), value :: model
      real(c_double), intent(in) :: parameters(*)
      integer(c_int), value :: count
      type(c_field), intent(out) :: field
    end function

    subroutine ghmaps_close(model) bind(c, name="ghmaps_close")
      import
      type(c_ptr), value :: model
    end subroutine
  end interface

contains

  type(c_ptr) function ghmaps_open(name) result(model)
    character(*), intent(in) :: name
    model = c_open(trim(name) // c_null_char, "F")
    if (.not. c_associated(model)) error stop "ghmaps: out of memory"
  end function

  ! field(i, j) is the uploaded field[i-1][j-1]. Any further axes are folded into j, the earliest fastest.
  ! `error` is empty unless the call failed.
  subroutine ghmaps_predict(model, parameters, field, outside, error)
    type(c_ptr), intent(in) :: model
    real(c_double), intent(in) :: parameters(:)
    real(c_double), allocatable, intent(out) :: field(:, :)
    logical, intent(out) :: outside
    character(:), allocatable, intent(out) :: error
    type(c_field) :: reply
    real(c_double), pointer :: values(:, :)

    if (c_predict(model, parameters, size(parameters, kind=c_int), reply) == 0) then
      call c_f_pointer(reply%values, values, [reply%shape(1), product(reply%shape(2:))])
      field = values
    end if
    outside = reply%outside /= 0
    error = transfer(reply%error, repeat(" ", size(reply%error)))
    error = error(:index(error, c_null_char) - 1)
  end subroutine

end module
