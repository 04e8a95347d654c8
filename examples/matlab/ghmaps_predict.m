function [fields, outside] = ghmaps_predict(model, parameters)
%GHMAPS_PREDICT Predict whole fields with a ghmaps model, from MATLAB or Octave.
%   [FIELDS, OUTSIDE] = GHMAPS_PREDICT('pulse', [1.5 0.4; 1.2 0.6]) takes one row of parameters for each field.
%   FIELDS(k, i, j) is value (i, j) of field k. OUTSIDE(k) tells whether row k lies beyond the training data;
%   without that output, such a row gives a warning.
%
%   The server and its key are taken from GHMAPS_URL and GHMAPS_API_KEY. The call goes through the curl
%   command, because Octave's webwrite cannot send JSON. Each call connects anew, so pass many rows at once.

server = regexprep(getenv('GHMAPS_URL'), '/$', '');
if isempty(server)
    server = 'http://127.0.0.1:8000';
end
if isempty(regexp(model, '^[\w.@-]+$', 'once'))
    error('ghmaps:model', 'A model is called like pulse or pulse@3, not %s.', model);
end

folder = tempname();
mkdir(folder);
tidy = onCleanup(@() remove_folder(folder));
[request, reply] = deal(fullfile(folder, 'request.json'), fullfile(folder, 'reply.mat'));
row = ['[' strjoin(repmat({'%.17g'}, 1, size(parameters, 2)), ',') '],'];
rows = sprintf(row, parameters.');
file = fopen(request, 'w');
fprintf(file, '{"parameters": [%s]}', rows(1:end-1));
fclose(file);

% The shell fills in the key, so that it is never written to a file.
key = '';
if ~isempty(getenv('GHMAPS_API_KEY'))
    variables = {'$GHMAPS_API_KEY', '%GHMAPS_API_KEY%'};
    key = ['-H "Authorization: Bearer ' variables{1 + ispc()} '"'];
end
[failed, status] = system(sprintf( ...
    'curl -sS %s -w "%%{http_code}" --data-binary "@%s" -o "%s" "%s/v1/models/%s/predict?format=mat" 2>&1', ...
    key, request, reply, server, model));
if failed
    error('ghmaps:unreachable', 'No answer from the server: %s', status);
end
status = status(end-2:end);
if ~strcmp(status, '200')
    error('ghmaps:refused', 'HTTP %s: %s', status, fileread(reply));
end

arrays = load(reply);
fields = arrays.fields;
outside = logical(arrays.outside(:));
if nargout < 2 && any(outside)
    warning('ghmaps:outside', '%d of the rows lie outside the training data.', nnz(outside));
end
end

function remove_folder(folder)
delete(fullfile(folder, '*'));
rmdir(folder);
end
