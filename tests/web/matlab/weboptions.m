function options = weboptions(varargin)
% The files here stand in for MATLAB's web functions, because Octave's own cannot send JSON.
options = varargin;
end
