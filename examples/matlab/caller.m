function caller(model, parameters)
%CALLER Print the field of each row of PARAMETERS, one line for each index of its first axis.
[fields, outside] = ghmaps_predict(model, parameters);
for k = 1:size(parameters, 1)
    if outside(k)
        fprintf(2, 'Warning: %s is outside the training data\n', mat2str(parameters(k, :)));
    end
    field = reshape(fields(k, :), size(fields, 2), []);
    fprintf([repmat(' %.17g', 1, size(field, 2)) '\n'], field.');
end
end
